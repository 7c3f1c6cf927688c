import ast

from reliadsl_compiler.codegen.emit import listing
from reliadsl_compiler.lowering.forms import features_of, forms_of
from support import checked

TEXT = """
component Zebra "import os" {{
  mode quagga "x'); os.system('" {{
    life weibull(scale = {scale} h, shape = 2); repair fixed(3 h); restore kijima2(q = 0.5)
  }}
}}
unit okapi[{count}]: Zebra
"""


def source(**numbers):
    model = checked(TEXT.format(**numbers))
    return listing(forms_of(model), features_of(model))


def test_the_source_is_python_with_no_text_or_number_of_the_users():
    text = source(scale=1234, count=1)
    assert [node.name for node in ast.parse(text).body if isinstance(node, ast.FunctionDef)] == [
        "form",
        "simulate",
    ]
    assert "ageing.kijima2(" in text
    assert not any(word in text for word in ("Zebra", "quagga", "okapi", "import os", "os.system", "1234"))


def test_numbers_and_instances_do_not_change_the_code():
    assert ast.dump(ast.parse(source(scale=1, count=1))) == ast.dump(ast.parse(source(scale=9, count=500)))
