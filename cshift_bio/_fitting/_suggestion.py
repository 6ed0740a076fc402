"""This has `cshift_bio.suggest`, and its result as users see it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from .._study._data import as_study
from .._study._record import Study
from .._utils import _shared_text as shared
from .._utils._docstrings import described
from .._utils._errors import respell_arguments
from .._utils._notices import notify_all
from .._utils._types import Data, Store
from ._mistakes import swapped
from ._options import FitOptions
from ._suggest import Choice, as_flags, choose, choose_probes, choose_scale, one_probe_each


class Suggestion(Mapping[str, Any]):
    """A suggestion maps the options of `cs.fit` to the values that suit a data set.

    `cs.suggest` makes one. Pass it with `**` to `cs.fit` or `cs.tl.cshift`, and print it to read the reasons.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.bladder()[:, :500]
    >>> options = cs.suggest(adata)
    >>> options["scale"], options.modules["min_size"]
    ('log', 20)
    >>> modules = cs.fit(adata, **options).modules(**options.modules)
    """

    def __init__(self, options: dict[str, Any], choices: list[Choice], hints: list[str]) -> None:
        self._options = options
        self._choices = choices
        self._hints = hints

    def __getitem__(self, name: str) -> Any:
        return self._options[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._options)

    def __len__(self) -> int:
        return len(self._options)

    def __repr__(self) -> str:
        lines = [*self.reasons.values(), *self._hints, f"In the shell, beside any flags of your own: {self.flags}"]
        return respell_arguments("\n".join(lines), lambda name, value: f"{name}={value}".removesuffix("="))

    @property
    def reasons(self) -> dict[str, str]:
        """Return the sentence that explains each choice, by the name of its option."""
        sentences = {choice.name: choice.sentence() for choice in self._choices}
        for choice in self._choices:
            if choice.name == "collapse_genes":
                sentences[choice.name] = (
                    f"One row of each gene, the most highly expressed, as `genes=`: {choice.reason}."
                )
            elif choice.name == "store":
                sentences[choice.name] = f"To store the fit in an AnnData, add {choice.sentence()}"
        return sentences

    @property
    def hints(self) -> list[str]:
        """Return a sentence for each annotation that looks like batches or donors.

        These are only hints: the suggested options take no annotation out.
        """
        return list(self._hints)

    @property
    def flags(self) -> str:
        """Return the choices for the fit as flags of `cshift run`."""
        return as_flags([choice for choice in self._choices if not choice.is_of_modules])

    @property
    def modules(self) -> dict[str, Any]:
        """Return the options for `Fit.modules` or `cs.tl.modules`: `min_size`, and for bulk samples `resolution`."""
        return {choice.name: choice.value for choice in self._choices if choice.is_of_modules}

    @property
    def store(self) -> Store:
        """Return the `store` that suits `cs.tl.cshift`, which is "auto" or "factor".

        It is not in the mapping, since `cs.fit` has no such option.
        """
        return "factor" if any(choice.name == "store" for choice in self._choices) else "auto"


def suggestion_for(study: Study, options: FitOptions, given: Mapping[str, Any]) -> Suggestion:
    """Choose the scale, then the probes, and then the rest. `given` has the options that the user chose."""
    choices = []
    gene_option: dict[str, Any] = {}
    notify_all(swapped(study.samples, study.genes))
    if options.scale is None:
        choices.append(choose_scale(study, options))
        options = replace(options, scale=choices[-1].value)
    takes_all = options.genes is None and options.scale != "umi"
    if takes_all and options.scale and (probes := choose_probes(study)):
        choices.append(probes)
        gene_option["genes"] = one_probe_each(study, probes, options.scale)
        options = replace(options, **gene_option)
    # One probe of each gene is no selection of genes.
    more, hints = choose(study, options, [*given, "reference"] if gene_option else given)
    choices += more
    of_fit = {name: value for name, value, _ in choices if name in FitOptions.names_in("python")}
    return Suggestion(
        {name: value for name, value in given.items() if value is not None} | of_fit | gene_option, choices, hints
    )


@described(shared.FIT)
def suggest(data: Data, **options: Any) -> Suggestion:
    """Choose the options of `cs.fit` from the data.

    It chooses the scale, `present`, one probe for each gene, whitening and the removal of copy number. It points out
    annotations that look like batches or donors, and never takes one out by itself. docs/settings.md explains each
    choice.

    Parameters
    ----------
    data
    **options
        The options of the fit that you have chosen already, which are listed below. They are not chosen again, and are
        part of the result.

    Other Parameters
    ----------------
    scale
    reference
    pseudocount
    genes
    condition
    layer
    covariates
    present
    method
    whiten
    copy_number

    Returns
    -------
    A `Suggestion`, which maps each option to its value, as in `cs.fit(data, **options)`. Print it for the reasons and
    for the same choices as flags of `cshift run`. Its attribute `modules` has the settings for modules, as in
    `fit.modules(**options.modules)`.

    Examples
    --------
    >>> import cshift_bio as cs
    >>> adata = cs.datasets.kidney()
    >>> options = cs.suggest(adata)
    >>> options["scale"], options["whiten"]
    ('log', True)
    >>> fit = cs.fit(adata, **options)
    """
    chosen = FitOptions.named(options)
    return suggestion_for(as_study(data, layer=chosen.layer), chosen, options)
