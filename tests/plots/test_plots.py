"""What the plots draw, read back from the axes and held against closed forms."""

import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stoichweb as sw
from stoichweb import plot
from stoichweb.models import AndersenHerbivore, HallGrazers, HallStaticChain, LoladzeGrazer

CHAIN = HallStaticChain()


def drawn(ax, gid=None):
    """The lines that have data, each as rows of x and y."""
    lines = [line for line in ax.lines if len(line.get_xdata()) and line.get_gid() == gid]
    return [line.get_xydata().T for line in lines]


def nullcline(ax, name):
    (line,) = drawn(ax, f"nullcline of {name}")
    return line[:, np.isfinite(line[0])]


def spans(ax, gid):
    to_data = ax.transData.inverted()
    boxes = [p.get_window_extent().transformed(to_data) for p in ax.patches if p.get_gid() == gid]
    return np.array([box.intervalx for box in boxes])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def colours(ax):
    return {line.get_label(): line.get_color() for line in ax.lines if not len(line.get_xdata())}


class Awkward(sw.Model):
    time_unit = "$ days_"
    n_1_a = sw.Species("_prey at $5 or $^{", unit="$_$")
    eater = sw.Species(r"50% \$ \frac _x_y", unit="a^b^c$")
    K_ = sw.Parameter(2, "costs $", unit="$")
    d = sw.Parameter(0.5, "$a_b_c$")

    def rates(self, v):
        food = sw.limiting("eater", **{"$_a_b": v.n_1_a, "gut$": 1})
        return {"n_1_a": v.n_1_a * (1 - v.n_1_a / v.K_ - v.eater), "eater": v.eater * (food - v.d)}


@pytest.fixture(scope="module")
def chart():
    return sw.boundaries(CHAIN, S=(0, 2), e=(0.4, 0.8), lines=2)


def test_shading_changes_at_the_switches_and_not_at_output_times():
    run = sw.simulate(AndersenHerbivore(N_T=20), np.linspace(0, 100, 6))
    ax = plot.time_series(run)
    assert_allclose(drawn(ax)[1], [run.t, run["y"]])
    edges = np.unique(np.concatenate([spans(ax, "carbon"), spans(ax, "nutrient")]).round(7))
    assert_allclose(edges, [0, *(each.time for each in run.switches), 100], atol=1e-6)
    assert spans(ax, "nutrient")[0, 0] == pytest.approx(run.switches[0].time)


def test_events_are_marked_when_they_act_and_leave_the_frame_alone():
    events = [sw.Event([2, 4], scale={"H": 0.5}), sw.Event(above={"P": 500}, add={"C": 1})]
    run = sw.simulate(CHAIN.replace(S=20), 5, events=events)
    ax = plot.time_series(run, "P")
    assert_allclose(drawn(ax, "events")[0][0], [2, 4, *run.events[1]])
    assert len(run.events[1]) > 0
    assert ax.get_ylim()[0] > 1
    assert "event" in legend(ax)
    assert not drawn(plot.time_series(sw.simulate(CHAIN, 1)), "events")


def test_a_cycle_is_shaded_for_its_share_of_the_period():
    cycle = sw.limit_cycle(AndersenHerbivore(N_T=20))
    share = np.diff(spans(plot.time_series(cycle), "carbon")).sum() / cycle.period
    assert share == pytest.approx(cycle.limitation["y"]["carbon"], abs=0.003)


def test_small_ensembles_have_lines_and_large_ones_a_median():
    runs = sw.simulate(CHAIN.grid(S=[1, 10, 20]), 5)
    ax = plot.time_series(runs, "P")
    assert_allclose([y for _, y in drawn(ax)], runs["P"])
    assert legend(ax) == ["$S$ = 1", "$S$ = 10", "$S$ = 20"]
    runs = sw.simulate(CHAIN.grid(S=[1, *np.linspace(10, 20, 101)]), 5, {"P": 100})
    ax = plot.time_series(runs, "P")
    assert_allclose(drawn(ax)[0][1], np.median(runs["P"][1:], axis=0))
    assert "(1 failed)" in legend(ax)[-1]


@pytest.mark.parametrize("sqrt", [False, True])
def test_nullclines_of_rosenzweig_and_macarthur(sqrt):
    ax = plot.phase_plane(AndersenHerbivore.preset("fig2d"), sqrt=sqrt)
    x, y = nullcline(ax, "x")
    assert_allclose(y, (1.19 - 1.2 * 0.38 * x) * (0.2 + x) / 0.8, atol=1e-3)
    assert y.max() == pytest.approx(1.1249, abs=1e-3)  # the frame holds the hump
    assert_allclose(nullcline(ax, "y")[0], 0.2 * 0.23 / (0.64 - 0.23), atol=2e-4)
    assert len(drawn(ax, "unstable")) == 3
    assert not drawn(ax, "stable")


def test_swapping_the_axes_mirrors_the_plane():
    ax = plot.phase_plane(AndersenHerbivore.preset("fig2c"), "y", "x")
    assert_allclose(nullcline(ax, "y")[1], 0.2 * 0.23 / 0.64, atol=1e-6)
    assert drawn(ax, "stable")[0][1] == pytest.approx(0.2 * 0.23 / 0.64)


def test_a_pole_is_not_a_nullcline():
    class Pole(sw.Model):
        x, y = sw.Species("x"), sw.Species("y")

        def rates(self, v):
            return {"x": v.x * (1 - v.x) / (3 - v.x - v.y), "y": v.y * (1 - v.y)}

    x, y = nullcline(plot.phase_plane(Pole(), xlim=(0, 4), ylim=(0, 1.7)), "x")
    assert_allclose(x, 1, atol=1e-3)
    assert np.ptp(y) > 1.6


def test_the_infeasible_region_starts_where_grazers_hold_all_the_nutrient():
    ax = plot.phase_plane(LoladzeGrazer(), ylim=(0, 1))
    corners = np.vstack([path.vertices for path in ax.collections[0].get_paths()])
    assert corners[:, 1].min() == pytest.approx(0.025 / 0.03, abs=1 / 300)  # one cell


def test_states_outside_their_bounds_are_infeasible():
    class Bounded(sw.Model):
        x, y = sw.Species("x"), sw.Pool("y", bounds=(2, 9))

        def rates(self, v):
            return {"x": v.x * (1 - v.x), "y": 3 - v.y}

    assert nullcline(plot.phase_plane(Bounded()), "x")[1].min() == pytest.approx(2, abs=0.02)


def test_a_plane_with_no_interior_equilibrium_frames_both_nullclines():
    ax = plot.phase_plane(AndersenHerbivore.preset("fig4b"))
    assert drawn(ax, "stable")[0][1] == 0
    assert 0.2 < nullcline(ax, "y")[1].max() < nullcline(ax, "x")[1].max() < ax.get_ylim()[1] < 0.5


def test_a_continuum_is_drawn_and_named():
    class Twins(sw.Model):
        x, y = sw.Species("x"), sw.Species("y")

        def rates(self, v):
            return {"x": v.x * (1 - v.x - v.y), "y": v.y * (1 - v.x - v.y)}

    ax = plot.phase_plane(Twins())
    assert_allclose(nullcline(ax, "x").sum(axis=0), 1)
    assert "one of a continuum" in legend(ax)


def test_three_states_are_projected_without_nullclines():
    run = sw.simulate(CHAIN, 50)
    ax = plot.phase_plane(CHAIN, "H", "C", trajectories=[run])
    assert_allclose(drawn(ax, "trajectory")[0], [run["H"], run["C"]])
    assert drawn(ax, "stable")[0][0] == pytest.approx(60)
    assert not drawn(ax, "nullcline of H")


@pytest.mark.parametrize("order", [("S", "e"), ("e", "S")])
def test_a_gradient_has_a_sorted_line_for_each_value_of_the_second_parameter(order):
    values = {"S": [9, 5, 7, 6], "e": [0.8, 0.4]}
    grid = CHAIN.without("C").grid(**{name: values[name] for name in order})
    ax = plot.gradient(sw.steady_state(grid), "P")
    assert_allclose(
        drawn(ax), [[[5, 6, 7, 9], [0.15 / (0.004 * e)] * 4] for e in sorted(values["e"])]
    )
    assert legend(ax) == ["$e$ = 0.4", "$e$ = 0.8"]


def test_a_gradient_shows_limitation_and_why_there_is_no_answer():
    ax = plot.gradient(sw.steady_state(CHAIN.grid(S=np.linspace(0.1, 5, 400))))
    assert_allclose(spans(ax, "carbon"), [[0.9375, 3.49]], atol=0.007)
    ax = plot.gradient(sw.steady_state(AndersenHerbivore().grid(N_T=np.linspace(5, 20, 151))))
    assert_allclose(spans(ax, "none stable"), [[14.1817, 20]], atol=0.05)


def test_gradients_of_equilibria_indices_and_sensitivities():
    grid = CHAIN.grid(S=[1.5, 2, 2.5])
    ax = plot.gradient(sw.equilibria(grid), "P")
    assert_allclose(drawn(ax, "stable")[0], [[1.5, 2, 2.5], [62.5] * 3])
    x, y = drawn(ax, "unstable")[0]
    assert_allclose(y[y > 0], x[y > 0] / 0.015)
    ax = plot.gradient(sw.sensitivities(grid, of="P", to=["e", "S"]), ("P", "e"))
    assert_allclose(drawn(ax)[0][1], -62.5 / 0.6)
    ax = plot.gradient(sw.trophic_indices(CHAIN.grid(S=[2, 20]), log=True), "pti")
    assert_allclose(drawn(ax)[0][1], np.log([1, 14.6747475]), atol=1e-8)
    assert "ln PTI" in ax.get_ylabel()


def test_samples_of_several_parameters_are_not_joined():
    ax = plot.gradient(sw.steady_state(CHAIN.samples(S=[5, 9], e=[0.8, 0.4])), "P", along="e")
    assert ax.lines[0].get_linestyle() == "None"
    assert ax.lines[0].get_xdata().tolist() == [0.4, 0.8]


@pytest.mark.parametrize("verb", [sw.steady_state, sw.equilibria, sw.trophic_indices])
@pytest.mark.parametrize("others", [{}, {"e": [0.6, 0.6, 0.6, np.nan, 0.6]}], ids=["S", "S and e"])
def test_a_table_with_a_blank_row_is_drawn_as_the_table_without_it(verb, others):
    lakes = pd.DataFrame({"S": [9, np.nan, 2, 3, 5], **others}, index=list("abcde"))
    with_blanks, without = (verb(CHAIN.samples(each)).plot() for each in (lakes, lakes.dropna()))

    def points(ax):
        found = np.vstack([line.get_xydata() for line in ax.lines])
        return found[np.isfinite(found).all(axis=1)]

    with_blanks.figure.canvas.draw()
    assert len(points(without)) >= 6
    assert_allclose(points(with_blanks), points(without))
    assert_allclose(spans(with_blanks, "nutrient"), spans(without, "nutrient"))


def test_a_diagram_marks_points_and_spans_cycles():
    diagram = sw.bifurcations(AndersenHerbivore(), "N_T", 13, 15, cycles=True)
    ax = plot.bifurcation_diagram(diagram, "x")
    assert drawn(ax, "hopf")[0][0] == pytest.approx(14.1816726)
    assert max(x.max() for x, _ in drawn(ax, "stable")) == pytest.approx(14.1816726)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == diagram.cycles[0].maximum["x"].max()
    assert drawn(ax, "unstable")
    assert not drawn(plot.bifurcation_diagram(diagram, unstable=False), "unstable")


def test_unstable_branches_that_coincide_are_drawn_once():
    ax = plot.bifurcation_diagram(sw.bifurcations(CHAIN, "S", 1, 2), "H")
    (at_zero,) = [y for _, y in drawn(ax, "unstable") if np.isfinite(y).any()]
    assert (at_zero == 0).all()


def test_a_branch_that_runs_to_infinity_leaves_the_frame():
    class Leaky(sw.Model):
        x = sw.Pool("stock")
        d = sw.Parameter(1, "loss")

        def rates(self, v):
            return {"x": 1 - (v.d - 1) * v.x}

    ax = plot.bifurcation_diagram(sw.bifurcations(Leaky(), "d", 0, 3))
    assert 2 < ax.get_ylim()[1] < 50


def test_each_cell_of_a_map_has_the_colour_of_its_legend_entry(chart):
    S, e = np.linspace(2, 0.1, 9), np.linspace(0.4, 0.8, 5)
    ax = plot.regime_map(sw.steady_state(CHAIN.grid(S=S, e=e)), "community", boundaries=chart)
    mesh, keys = ax.collections[0], {p.get_label(): p.get_facecolor() for p in ax.patches}
    invades = S[::-1] > 0.015 * 0.15 / (0.004 * e[:, None])
    expected = np.where(invades[..., None], keys["$P$+$H$"], keys["$P$"])
    assert_allclose(mesh.to_rgba(mesh.get_array()), expected)
    assert keys["$P$+$H$"] != keys["$P$"]
    for each in (ax, plot.boundaries(chart)):
        x, y = drawn(each, "transcritical")[0]
        assert_allclose(x * y, 0.015 * 0.15 / 0.004)


def test_a_region_keeps_its_colour_across_panels():
    grid = CHAIN.grid(S=[0.5, 2, 20], q_P=[0.005, 0.015])
    axes = plt.subplots(1, 2)[1]
    for ax, batch in zip(axes, [grid, grid.without("C")], strict=True):
        plot.regime_map(sw.steady_state(batch), ax=ax)
    three, two = ({p.get_label(): p.get_facecolor() for p in ax.patches} for ax in axes)
    assert len(two) == 3 < len(set(three.values())) == len(three)
    assert two.items() <= three.items()


@pytest.mark.parametrize("order", [1, -1])
def test_a_shade_and_a_region_never_share_a_colour_in_one_figure(order):
    line, plane = CHAIN.grid(S=[2, 3, 5]), CHAIN.grid(S=[0.5, 2, 20], q_P=[0.005, 0.015])
    axes = plt.subplots(1, 2)[1]
    panels = zip(axes, [plot.gradient, plot.regime_map], [line, plane], strict=True)
    for ax, draw, batch in list(panels)[::order]:
        draw(sw.steady_state(batch), ax=ax)
    shades, regions = ({p.get_facecolor()[:3] for p in ax.patches} for ax in axes)
    assert shades == {matplotlib.colors.to_rgb(each) for each in ("#EEDD88", "#77AADD")}
    assert shades.isdisjoint(regions)


def test_a_map_of_values_and_one_of_neutral_states():
    indices = sw.trophic_indices(CHAIN.grid(S=[5, 10, 20], e=[0.4, 0.6]))
    assert plot.regime_map(indices, "pti").collections[0].get_array()[1, 2] == indices.pti[2, 1]
    centres = sw.equilibria(AndersenHerbivore.preset("fig2a").grid(N_T=[5, 9], D=[0.01, 0.02]))
    assert legend(plot.regime_map(centres)) == ["neutral: $x$+$y$"]


@pytest.mark.parametrize(("preset", "steeper"), [("coexistence", 1), ("priority_effect", 0)])
def test_the_order_of_impact_vectors_tells_coexistence_from_a_priority_effect(preset, steeper):
    model = HallGrazers.preset(preset)
    ax = plot.resource_plane(model)
    A_star = np.divide(model.d, np.multiply(model.e, model.f))
    elbows = [nullcline(ax, name)[:, 1] for name in ("G1", "G2")]
    assert_allclose(elbows, np.transpose([A_star, A_star * model.q]))
    arrows = {each.get_gid(): np.subtract(each.xy, each.xyann) for each in ax.texts}
    slopes = [
        arrows[f"impact of {name}"][1] / arrows[f"impact of {name}"][0] for name in ("G1", "G2")
    ]
    assert np.argmax(slopes) == steeper
    assert_allclose(
        drawn(ax, "stable" if steeper else "unstable")[0].ravel(), np.max(elbows, axis=0)
    )


def test_resource_planes_after_removal_and_for_a_users_model():
    ax = plot.resource_plane(HallGrazers(S=22).without("G1"))
    assert_allclose(nullcline(ax, "G2")[:, 1], [31.25, 2.5])

    class Tilman(sw.Model):
        N, Si, B = sw.Pool("nitrate"), sw.Pool("silicate"), sw.Species("diatom", role="herbivore")

        @sw.derived("least nitrate")
        def N_star(self, v):
            return 1

        @sw.derived("least silicate")
        def Si_star(self, v):
            return 2

        def rates(self, v):
            growth = v.B * sw.limiting("B", nitrate=v.N, silicate=v.Si / 2)
            return {"N": 3 - v.N - growth, "Si": 9 - v.Si - growth, "B": growth - v.B}

    ax = plot.resource_plane(Tilman())
    assert_allclose(nullcline(ax, "B")[:, 1], [1, 2])
    assert_allclose(drawn(ax, "stable")[0].ravel(), [1, 7])


def test_a_species_keeps_its_colour_across_plots_and_removals():
    pool = HallGrazers(q=(0.04, 0.06, 0.08), d=(0.15, 0.12, 0.1), e=0.8, f=0.004)
    whole = colours(plot.time_series(sw.simulate(pool, 1)))
    assert len(set(whole.values())) == 4
    fewer = colours(plot.gradient(sw.steady_state(pool.without("G1").grid(S=[5, 9]))))
    assert len(fewer) == 3
    assert fewer.items() <= whole.items()
    name = r"grazer, $G_\mathrm{2}$"
    assert colours(plot.resource_plane(HallGrazers()))[name] == whole[name]


def test_every_result_has_a_picture_whatever_its_descriptions_hold():
    before = dict(matplotlib.rcParams)
    model = Awkward()
    line, plane = (
        model.grid(K_=[1, 2, 3], d=[0.2, 0.4]),
        model.grid(K_=range(1, 11), d=np.arange(1, 10) / 11),
    )
    results = [
        *(sw.simulate(each, 5) for each in (model, line)),
        *(sw.equilibria(each) for each in (model, line, plane)),
        *(verb(each) for verb in (sw.steady_state, sw.sensitivities) for each in (line, plane)),
        sw.bifurcations(model, "K_", 0.1, 3),
        sw.boundaries(model, K_=(0.1, 1), d=(0.1, 0.9), lines=1),
    ]
    for result in results:
        ax = plt.subplots(layout="constrained")[1]
        assert result.plot(ax=ax) is ax
        ax.figure.canvas.draw()
        assert r"\$" in ax.get_xlabel()
        if ax.get_legend():
            assert ax.get_legend().get_window_extent().x0 > ax.get_window_extent().x1
    assert r"_prey at \$5" in legend(results[0].plot())[0]
    assert dict(matplotlib.rcParams) == before


def test_dense_grids_are_maps_and_sparse_ones_lines():
    dense = sw.trophic_indices(CHAIN.grid(S=range(5, 15), e=np.linspace(0.4, 0.8, 9)))
    assert dense.plot().get_ylabel() == "digestibility of plants, $e$"
    assert len(drawn(dense.plot("pti", along="e"))) == 10
    assert len(drawn(sw.trophic_indices(CHAIN.grid(S=[5, 9])).plot())) == 2


def test_bad_arguments_name_the_remedy_and_open_no_figure(chart):
    run, steady = sw.simulate(CHAIN, 1), sw.steady_state(CHAIN.grid(S=[1, 2]))
    other = sw.steady_state(CHAIN.grid(S=[1, 2], e=[0.4, 0.8], m=0.01))
    cube = sw.steady_state(CHAIN.grid(S=[1, 2], e=[0.4, 0.8], m=[0.1, 0.2]))
    for call, message in [
        (lambda: plot.time_series(CHAIN), "sw.simulate"),
        (lambda: plot.time_series(run, "p"), "Did you mean 'P'"),
        (lambda: plot.time_series(run, ["P"]), "on its own"),
        (lambda: plot.time_series(run, shade="C"), "Choose from: H"),
        (lambda: plot.time_series(run, ax=[1]), "one Matplotlib axes"),
        (lambda: plot.gradient(steady, along="e"), "Choose from: S"),
        (lambda: plot.gradient(cube), "one value each"),
        (lambda: plot.regime_map(steady), "grid of two"),
        (lambda: plot.regime_map(other, boundaries=chart), "from one model"),
        (lambda: plot.boundaries(chart, "hopf"), "Choose from: transcritical"),
        (lambda: plot.phase_plane(CHAIN, "P"), "two different"),
        (lambda: plot.phase_plane(CHAIN, xlim=(2, 1)), "low < high"),
        (lambda: plot.phase_plane(HallStaticChain), "the class"),
        (lambda: plot.resource_plane(CHAIN), "declare A_star"),
    ]:
        with pytest.raises(sw.StoichwebError, match=message):
            call()
    assert not plt.get_fignums()


def test_without_matplotlib_the_error_names_the_extra():
    code = (
        "import sys; sys.modules['matplotlib'] = None; import stoichweb as sw\n"
        "sw.plot.phase_plane(sw.models.LoladzeGrazer())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "stoichweb[plot]" in done.stderr.splitlines()[-1]
