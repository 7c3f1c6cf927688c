"""Decision models for tests. A table is {state: {action: (cost, {next state: chance})}}, by number."""

import reliadsl


def text_of(table, down=()):
    """Each choice is an action of its own, `a<state>_<action>`, so that it can have any cost."""
    lines = ["component C {", "review every 2 h"]
    lines += [f"state s{state}{' down' * (state in down)}" for state in table]
    for state, actions in table.items():
        for action, (cost, chances) in actions.items():
            branches = ", ".join(f"s{target} {chance}" for target, chance in chances.items())
            lines.append(f"action a{state}_{action} {{ s{state} -> {branches}; cost {cost} }}")
    return "\n".join([*lines, "}", "unit m: C", ""])


def best_of(table, arguments=""):
    """The result, and the number of the action in each state."""
    result = reliadsl.loads(f"{text_of(table)}query q = optimal_policy(m{arguments})").run()["q"]
    return result, tuple(int(action.partition("_")[2]) for action in result.details["policy"].values())
