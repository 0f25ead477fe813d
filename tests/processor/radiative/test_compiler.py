import numba

from sondematch.processor.radiative.fast import compiler


def test_code_kept_outside_the_cache_is_not_used_after_its_sources_change(tmp_path, monkeypatch):
    """Numba falls back on the folder beside the source, and freezes globals into the code that it keeps there."""
    (tmp_path / "cache").write_text("A file in the folder's place.")
    monkeypatch.setenv("SONDEMATCH_CACHE", str(tmp_path / "cache"))
    (source := tmp_path / "scaling.py").write_text("def scaled(value):\n    return FACTOR * value\n")
    for factor in (2, 3):
        names = {"__name__": __name__, "FACTOR": factor}
        exec(compile(source.read_text(), source, "exec"), names)
        monkeypatch.setattr(compiler, "fingerprint", lambda _, factor=factor: str(factor))
        assert compiler.compiled(names["scaled"], numba.float64)(10.0) == 10.0 * factor
