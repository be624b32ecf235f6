"""A picture takes the place of an earlier one only once it is whole."""

import signal

import pytest

from bounds import InputError, bound
from reports import plot

resource = pytest.importorskip("resource")


@pytest.mark.parametrize("name", ["set.png", "set.svg", "set.PDF"])
def test_a_full_disk_leaves_the_earlier_picture(tmp_path, name):
    path, found = tmp_path / name, [bound("scalar-uniform", T) for T in (1e6, 1e9)]
    plot(found, path)
    earlier, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    assert earlier.startswith({"png": b"\x89PNG", "svg": b"<?xml", "PDF": b"%PDF"}[name[-3:]])
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))  # cuts a write short
    try:
        with pytest.raises(InputError, match="cannot be written"):
            plot(found, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == earlier
