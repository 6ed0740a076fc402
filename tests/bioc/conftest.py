import affy_files
import pytest


@pytest.fixture
def toy(tmp_path, rscript):
    """A folder of three arrays, and their definition."""
    folder = tmp_path / "arrays"
    folder.mkdir()
    for i in range(3):
        (folder / f"a{i}.CEL").write_bytes(affy_files.binary_cel(affy_files.intensities(i, gain=1 + i)))
    (tmp_path / "Toy.CDF").write_bytes(affy_files.cdf())
    return folder, tmp_path / "Toy.CDF"
