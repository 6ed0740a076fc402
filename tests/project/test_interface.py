"""Released names, arguments, defaults and flags can only grow."""

import json

import interface
import pytest

FROZEN = json.loads(interface.FROZEN.read_text())


@pytest.fixture(params=["python", "shell", pytest.param("r", marks=[pytest.mark.slow, pytest.mark.outside])])
def then_and_now(request):
    language = request.param
    now = interface.r(request.getfixturevalue("r_environment")) if language == "r" else getattr(interface, language)()
    return FROZEN[language], now


def has_only_gained_a_default(was, now):
    return was.endswith(", required") and now.startswith(was.removesuffix("required") + "default ")


def test_what_was_released_is_unchanged(then_and_now):
    frozen, now = then_and_now
    changed = {name: (was, now.get(name, "gone")) for name, was in frozen.items() if now.get(name) != was}
    assert {name: change for name, change in changed.items() if not has_only_gained_a_default(*change)} == {}


def test_what_is_new_is_frozen_too(then_and_now):
    frozen, now = then_and_now
    assert sorted(now.keys() - frozen.keys()) == [], "run `make refresh`"
