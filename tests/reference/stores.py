"""Stocks, buffers and `during`: what changes in a plant besides its units."""

import math
from functools import partial

from .clocks import INSTANT, Clock, Kind, Timer


class Shelf:
    def __init__(self, history, spec):
        self.history, self.spec = history, spec
        self.parts = spec.initial
        self.orders = []  # Timers
        self.queue = []  # each job that waits, with what it does once it has its part
        self.reorder()

    def clocks(self):
        for order in self.orders:
            yield Clock(order, Kind.DELIVERY, (self.spec.name,), partial(self.deliver, order))

    def reorder(self):
        level = self.spec.initial - 1 if self.spec.reorder_at is None else self.spec.reorder_at
        while self.spec.lead and self.parts + len(self.orders) * self.spec.order - len(self.queue) <= level:
            self.orders.append(Timer(self.spec.lead.draw(self.history.random)))

    def ask(self, job, cause, go_on):
        self.queue.append((job, go_on))
        if self.parts:
            self.history.step.causes.setdefault(self.spec.name, cause)
        self.hand_out()
        self.reorder()

    def withdraw(self, job):
        self.queue = [each for each in self.queue if each[0] is not job]

    def deliver(self, order):
        self.orders.remove(order)
        self.parts += self.spec.order
        self.history.step.causes[self.spec.name] = self.spec.name
        self.hand_out()

    def hand_out(self):
        while self.parts and self.queue:
            job, go_on = self.queue.pop(0)
            self.parts -= 1
            self.history.pay(job, "parts", self.spec.cost)
            go_on()


class Tank:
    def __init__(self, history, spec):
        self.history, self.spec = history, spec
        self.content = spec.size if spec.start is None else spec.start
        self.levels = {"empty": 0, "full": spec.size}
        self.limits = self.reached()  # those that it has reached in a step, and has not left

    @property
    def rate(self):
        status, name = self.history.status, self.spec.name
        if status.true[f"{name}.empty"] or status.true[f"{name}.full"]:
            return 0
        return status.value[self.spec.supply] - status.value[self.spec.demand]

    def reached(self):
        return {limit for limit, level in self.levels.items() if abs(self.content - level) <= INSTANT}

    def clocks(self):
        for limit, sign in (("empty", -1), ("full", 1)):
            if limit not in self.limits:
                room = Timer(abs(self.content - self.levels[limit]))
                yield Clock(room, Kind.BUFFERS, (), partial(self.reach, limit), max(sign * self.rate, 0))

    def advance(self, time):
        self.content += self.rate * time
        self.limits &= self.reached()

    def reach(self, limit):
        self.content = self.levels[limit]
        self.limits.add(limit)
        self.history.step.causes[self.spec.name] = f"{self.spec.name}.{limit}"
        self.history.step.reaches_limits = True


class Calendar:
    def __init__(self, history, spec):
        self.history, self.spec = history, spec
        self.is_on = spec.start == 0
        self.timer = Timer(spec.end if self.is_on else spec.start)

    def clocks(self):
        yield Clock(self.timer, Kind.CALENDAR, (), self.change)

    def change(self):
        self.is_on, length = not self.is_on, self.spec.end - self.spec.start
        self.timer = Timer(length if self.is_on else (self.spec.every or math.inf) - length)
        self.history.step.causes[self.spec.name] = "(calendar)"
