from math import exp

import pytest

import reliadsl
from support import checked, simulated, warnings_of

TRAIN = """
system Train(supply, life = 10 h, team = own) {
  param slow = 2 * life
  event pump[2] { life exponential(mean = life); repair fixed(1 h); crew team }
  event valve = exponential(mean = slow)
  top no_flow = or(and(pump), valve, supply)
}
crew own = 9
"""


def write(folder, **files):
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/')}.rel"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return folder / "main.rel"


def errors(path):
    with pytest.raises(reliadsl.ModelError) as caught:
        reliadsl.load(path)
    return [found for found in caught.value.diagnostics if found.severity == "error"]


def test_copies_have_their_own_parts_and_share_what_is_passed():
    results = reliadsl.loads("""
        system Train(supply, life = 10 h) {
          event pump[2] = exponential(mean = life)
          top no_flow = or(and(pump), supply)
        }
        system Site(grid) { unit train[2]: Train(supply = or(grid, false), life = 5 h); top t = and(train) }
        event grid = exponential(mean = 100 h)
        unit site: Site(grid = grid)
        query lost = unreliability(site, 5 h)
        query pumps = reliability(or(site.train.pump), 5 h)
        query one = reliability(site.train[2].pump[1], 5 h)
    """).run()
    assert results["lost"].value == pytest.approx(1 - exp(-0.05) * (1 - (1 - exp(-1)) ** 4))
    assert (results["pumps"].value, results["one"].value) == pytest.approx((exp(-4), exp(-1)))


def test_a_crew_is_shared_if_passed_and_private_if_declared_inside():
    model = checked(
        TRAIN
        + """
        system Own { crew few = 1; unit t: Train(supply = false, team = few); top down = t }
        crew shared = 1
        unit a[2]: Train(supply = false, team = shared)
        unit b[2]: Own
        unit c: Train(supply = false)
    """
    )
    crews = {name: model.unit(f"{name}.pump[1]").crews.pop().name for name in ("a[1]", "a[2]", "b[2].t", "c")}
    assert crews == {"a[1]": "shared", "a[2]": "shared", "b[2].t": "b[2].few", "c": "own"}
    assert model.unit("c.valve").component.modes[0].life.arguments == (1 / 20,)


def test_policies_inside_and_outside_a_system():
    results = simulated(
        """
        system S(T) { event e = fixed(99 h); policy mend on e { every T; duration 1 h; cost 1 }; top t = e }
        unit a: S(T = 4 h)
        unit b: S(T = 8 h)
        policy paint on a, b { every 7 h; cost 10 }
        query costs = cost(or(a, b), 10 h)
        query held = mean_unavailability(a.e.mend, 10 h)
        """,
        runs=2,
    )
    assert (results["costs"].details["by_unit"], results["held"].value) == ({"a.e": 12, "b.e": 11}, 0.2)


@pytest.mark.parametrize("hidden", ["", "hidden"])
def test_exact_engines_know_the_states_of_work_inside_a_system(hidden):
    results = reliadsl.loads(f"""
        system S {{
          event e {{ life exponential(mean = 9 h); repair fixed(0 h); {hidden} }}
          {"inspection" if hidden else "policy"} stop on e {{ every 4 h; duration 1 h }}
          top t = e
        }}
        unit s: S
        query held = mean_unavailability(s.e.stop, 10 h)
        query time_in = occupancy(s.e, 10 h)
    """).run(method="exact")
    assert (results["held"].value, results["time_in"].value["stop"]) == pytest.approx((0.2, 0.2))


def test_a_part_is_unused_only_if_no_copy_uses_it():
    text = "system S { event a = fixed(1 h); event b = fixed(1 h); event c = fixed(1 h); top t = a }"
    assert [found.message for found in warnings_of(text + "\nunit s[2]: S\nquery q = mttf(s[2].b)")] == [
        "the event `c` is unused"
    ]


def test_uses_are_relative_to_each_file_and_read_once(tmp_path):
    main = write(
        tmp_path,
        main='use "parts/a.rel"\nuse "parts/b.rel"\nunit u: A\nunit v: B\nquery q = mttf(or(u, v))',
        parts__a='use "../base.rel"\ncrew c = 1\n'
        "component A { mode m { life life; repair life; crew c } }\nunit u: A",
        parts__b='use "../base.rel"\ncomponent B { mode m = life }',
        base="param mean = 8 h\nparam idle = 1\nparam life = exponential(mean = mean)",
    )
    model = reliadsl.load(main, params={"mean": "6 h"})
    assert (model.run()["q"].value, model.warnings) == (pytest.approx(3, rel=0.02), ())


@pytest.mark.parametrize(
    ("files", "place", "words"),
    [
        ({"main": 'use "prats.rel"\nunit u: A', "parts": ""}, ("main.rel", 1), "did you mean"),
        ({"main": "use std.nothing"}, ("main.rel", 1), "standard library"),
        ({"main": 'use "a.rel"', "a": '\nuse "main.rel"'}, ("a.rel", 2), "a cycle of uses"),
        ({"main": 'use "a.rel"\nparam x = 1', "a": "param x = 2"}, ("main.rel", 2), "a.rel:1:7"),
        ({"main": 'use "a.rel"', "a": "\n\nparam x = 2 hours"}, ("a.rel", 3), "`2 h`"),
        ({"main": 'use "a.rel"\nparam y = 1', "a": "param x = y"}, ("a.rel", 1), "not declared in this file"),
    ],
)
def test_errors_point_into_the_right_file(tmp_path, files, place, words):
    [error] = errors(write(tmp_path, **files))
    assert (error.file, error.line) == (str(tmp_path / place[0]), place[1])
    assert words in str(error)
