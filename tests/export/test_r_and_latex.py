"""R code is run in R, and LaTeX in pdfLaTeX, where those are installed."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import sympy
from catalogue_cases import MODELS
from numpy.testing import assert_allclose

import stoichweb as sw
from stoichweb.core.system import system_of

HOSTILE = 'N% $x_1^2 & \\input{a} {"\nstop("ran")\r\u2028 µg θ d⁻¹ <b> #'


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def awkward_model():
    names = ["if", "function", "TRUE", "NULL", "NA", "in", "c", "T", "pi", "exp", "min", "list"]
    names += ["state", "parameters_", "recursive", "dx", "θ", "theta"]

    def rates(self, v):
        steps = sympy.Piecewise(
            (1, (v.x > 0.01) & ((v.t < 1) | (v.t > 2))), (-v.x, sympy.Ne(v.t, 9))
        )
        smooth = sympy.exp(-v.x) * sympy.pi + sympy.erf(v.x) / sympy.sec(v.x / 9) - v.x**-2.5 / 99
        weights = sum(v[name] / (i + 9) for i, name in enumerate(names))
        kinked = sympy.Heaviside(v.t - 1) * sympy.Max(v.x, 2) - sympy.Mod(-v.t - 1, 7) / 3
        return {"x": weights * smooth + steps + kinked / 4 - v.x, "next": v.x - v["next"] ** 2}

    body = {name: sw.Parameter(1 + i / 7, HOSTILE, unit=HOSTILE) for i, name in enumerate(names)}
    body |= {"x": sw.Pool(HOSTILE), "next": sw.Pool("after"), "rates": rates, "citation": HOSTILE}
    return type("Awkward", (sw.Model,), body)()


DISTINCT = [*{system_of(model): model for model in MODELS}.values(), awkward_model()]


@needs("Rscript")
def test_every_model_runs_alike_in_r(tmp_path):
    run_it = """
    times <- seq(0, {end}, length.out = 5)
    out <- deSolve::ode(state, times, model, parameters, rtol = 1e-11, atol = 1e-13)
    write.csv(out, row.names = FALSE); cat("====\\n")
    """
    ends = [1 if model.options.get("conversion") == "energetic" else 10 for model in DISTINCT]
    ends[-1] = 3
    pairs = zip(DISTINCT, ends, strict=True)
    script = "".join(sw.to_r(model) + run_it.format(end=end) for model, end in pairs)
    (tmp_path / "models.R").write_text(script, encoding="utf-8")
    done = subprocess.run(["Rscript", "models.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for model, table in zip(DISTINCT, done.stdout.split("====\n")[:-1], strict=True):
        theirs = pd.read_csv(io.StringIO(table))
        run = sw.simulate(model, theirs["time"].to_numpy(float), rtol=1e-11)
        for name in system_of(model).quantities:
            size = np.abs(run[name]).max()
            assert_allclose(theirs[name], run[name], atol=1e-6 * size, err_msg=f"{model!r} {name}")


def test_text_stays_in_rs_comments():
    lines = [line for line in sw.to_r(awkward_model()).splitlines() if "stop(" in line]
    assert lines
    assert all("stop(" not in line.partition("#")[0] for line in lines)


def test_a_function_that_r_lacks_is_refused_by_name():
    body = {"x": sw.Pool("stock"), "rates": lambda self, v: {"x": sympy.LambertW(v.x)}}
    with pytest.raises(sw.ModelError, match=r"x can't be exported.*LambertW"):
        sw.to_r(type("Made", (sw.Model,), body)())


def test_latex_has_the_equations_and_values_and_keeps_text_as_text():
    chain = sw.to_latex(sw.models.HallStaticChain(S=7.5))
    assert r"\frac{dH}{dt} &= " in chain
    assert r"$S$ & 7.5 & \ensuremath{\mu}g P/L & nutrient supply & set here \\" in chain
    awkward = sw.to_latex(awkward_model())
    assert r"N\% \$x\_1\textasciicircum{}2 \& \textbackslash{}input\{a\}" in awkward
    assert awkward.isascii()


@needs("pdflatex")
def test_latex_and_bibtex_compile(tmp_path):
    entries = {model.bibtex for model in DISTINCT}
    (tmp_path / "all.bib").write_text("".join(entries), encoding="utf-8")
    body = (
        "".join(map(sw.to_latex, DISTINCT))
        + r"\nocite{*}\bibliographystyle{plain}\bibliography{all}"
    )
    source = (
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "all.tex").write_text(source, encoding="utf-8")
    latex = ["pdflatex", "-halt-on-error", "-no-shell-escape", "all"]
    for command in (latex, ["bibtex", "all"], latex):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout[-1500:]


@pytest.mark.parametrize("cls", sw.models.catalogue().values())
def test_each_paper_is_an_article(cls):
    assert cls().bibtex.startswith("@article{")


def test_bibtex_has_each_field_and_says_when_the_equations_differ():
    class Changed(sw.models.AndersenHerbivore):
        def quality(self, v):
            return 1

    assert Changed().bibtex.splitlines() == [
        "@article{andersen2004,",
        "  author = {Andersen, T. and Elser, J. J. and Hessen, D. O.},",
        "  year = {2004},",
        "  title = {{Stoichiometry and population dynamics}},",
        "  journal = {Ecology Letters},",
        "  volume = {7},",
        "  pages = {884--900},",
        "  note = {Changed is modified from this},",
        "}",
    ]
    assert awkward_model().bibtex.startswith("@misc{awkward,\n  note = {N\\% ")
