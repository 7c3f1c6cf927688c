"""All that a param or an argument can hold: expressions, estimated laws and crews."""

from collections.abc import Iterable

from reliadsl_compiler.diagnostics import quote
from reliadsl_compiler.ir.model import Crew, Law
from reliadsl_compiler.semantics.expressions import Expressions
from reliadsl_compiler.semantics.fits import fitted_law
from reliadsl_compiler.semantics.kinds import Argument, describe
from reliadsl_compiler.semantics.scope import definition_order
from reliadsl_compiler.syntax import tree


class Values(Expressions):
    def define(self, params: Iterable[tree.Param], owner: str = "") -> None:
        definitions = {param.name.text: (param.name, [param.value]) for param in params}
        if not definitions:
            return
        self.params |= dict.fromkeys(definitions)
        for name in definition_order(definitions, "params", self.report):
            [expression] = definitions[name][1]
            self.owner = owner + name
            self.params[name] = self.value(expression) if expression else None

    def fitted(self, expression: tree.Fitted) -> Law | None:
        return fitted_law(expression, self)

    def crew(self, expression: tree.Expression) -> Crew | None:
        if not isinstance(expression, tree.Path) or not expression.word:
            help = "declare one with `crew fitters = 2`, and write `crew fitters` here"
            self.report.error(expression.span, f"{quote(expression.span)} is not the name of a crew", help)
            return None
        name = expression.parts[0].name
        found = name.text in self.local or self.scope.find(name, (tree.Crew, tree.Param), "a crew")
        crew = self.params.get(name.text) if found else None
        if crew and not isinstance(crew, Crew):
            self.report.error(name.span, f"`{name.text}` is {describe(crew)}, but a crew belongs here")
        return crew if isinstance(crew, Crew) else None

    def argument(self, expression: tree.Expression) -> Argument | None:
        """A value, or a crew."""
        if isinstance(expression, tree.Path) and (word := expression.word):
            is_declared = word not in self.local and isinstance(self.scope.declared.get(word), tree.Crew)
            if is_declared or isinstance(self.params.get(word), Crew):
                return self.crew(expression)
        return self.value(expression)
