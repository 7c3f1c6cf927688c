MODEL = 'event e = fixed(1 h)\nquery up = reliability(e, 0 h .. 2 h step 1 h)\nplot all "Every one" = '


def test_a_plot_is_completed_with_queries(editor, uri):
    labels = {item.label for item in editor.at("completion", uri, MODEL + "‸").items}
    assert labels & {"up", "reliability", "e", "all"} == {"up", "reliability"}


def test_an_item_leads_to_its_query(editor, uri):
    assert "query up" in editor.at("hover", uri, MODEL + "u‸p").contents.value
    assert editor.at("definition", uri, MODEL + "u‸p").range.start.line == 1
