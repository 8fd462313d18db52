import sys

from dtopt.solvers.ipopt import backend, program, why_missing


def test_an_ipopt_that_does_not_load_says_why(monkeypatch):
    def broken():
        raise OSError("libgfortran.so.5: cannot open shared object file")

    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.setattr(program, "library", broken)
    monkeypatch.setattr(program, "executable_path", lambda: None)
    assert backend() is None
    assert "libgfortran.so.5" in why_missing()
