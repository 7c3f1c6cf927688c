from reliadsl.diff.changes import changes_between
from reliadsl.diff.versions import open_version

MODEL = """
param p ~ uniform(low = 0.1, high = 0.3)
param q ~ uniform(low = 0.1, high = 0.3)
event a = probability(p)
event b = probability(p)
event c = probability(q)
event d = probability(0.5)
top t = and(a, b, c, d)
"""


def test_changes_that_rest_on_uncertain_params(tmp_path):
    """With a param of its own, `b` is no longer correlated with `a`, though its median is the same."""
    edited = MODEL.replace("b = probability(p)", "b = probability(q)")
    edited = edited.replace("c = probability(q)", "c = probability(2 * q)").replace("0.5", "0.6")
    versions = []
    for name, text in (("old.rel", MODEL), ("new.rel", edited)):
        (tmp_path / name).write_text(text)
        versions.append(open_version(str(tmp_path / name), (), (), str))
    notes = {change.subject: change.note for change in changes_between(*versions)}
    assert notes.keys() == {"b", "c", "d"}
    assert "in one draw" in notes["b"]
    assert notes["c"] == "with the uncertain params at their medians"
    assert notes["d"] is None
    assert not changes_between(versions[0], versions[0])
