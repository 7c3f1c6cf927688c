import pytest

from exact_support import _first
from reliadsl.engines.dispatch import Engines
from reliadsl.engines.exact.solution import NotExact
from support import checked


class Ask:
    def answer(self, text, query):
        model = checked(text, queries=[f"asked = {query}"])
        return Engines(model).answer(model.queries["asked"].formula)

    def __call__(self, text, query):
        return _first(self.answer(text, query).value)

    def refusal(self, text, query):
        with pytest.raises(NotExact) as caught:
            self.answer(text, query)
        assert caught.value.span is not None
        return caught.value.reason


@pytest.fixture
def ask():
    return Ask()
