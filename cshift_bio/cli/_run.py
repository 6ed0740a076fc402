"""`cshift run`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from .._pipeline._1_read import Input
from .._pipeline._run import correct_covariance, run
from .._utils._errors import InputError, optional
from ._console import say
from ._flags import file_options, input_from, plan_from, preparation_from, refuse_flags
from ._output import results_folder


def main(args: Namespace) -> None:
    refuse_flags(args, ("between", "agree"), "with one table: see cshift_bio.join and cshift_bio.consensus")
    plan = plan_from(args)
    preparation = preparation_from(args)
    if args.covariance:
        with results_folder(args) as (folder, record):
            record |= correct_covariance(Input(args.input, file_options(args)), preparation, plan, folder, args.console)
        return
    with _cluster(args.scheduler):
        run(input_from(args, args.input), preparation, plan, results_folder(args), args.console)


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        client = optional("distributed", "--scheduler").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or correct `scheduler=`."
        ) from None
    with client:
        if not client.scheduler_info()["workers"]:
            say("The scheduler has no workers yet; waiting for one.")
        yield
