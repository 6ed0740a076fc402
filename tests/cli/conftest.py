import oracles
import pytest

from cshift_bio.cli._main import main


@pytest.fixture
def cshift(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds data.csv. Returns what it printed."""
    monkeypatch.chdir(tmp_path)
    oracles.frame(12, 60).T.to_csv("data.csv")

    def run(*arguments, status=0):
        returned = main([str(argument) for argument in arguments])
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        assert "unexpected" not in printed
        return printed

    return run
