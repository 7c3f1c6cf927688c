"""Planned work and inspections: when they fall due, what they wait for, and what they do."""

from functools import partial

from .clocks import INSTANT, Clock, Kind, Timer
from .model import Inspection, Policy
from .units import Job


class PlannedWork:
    def __init__(self, history):
        self.history, self.random, self.crews = history, history.random, history.crews
        self.equipment, self.tree = history.equipment, history.tree
        self.visit = []  # the policies without duration of the step under way

    def clocks(self):
        for unit in self.history.units.values():
            for job, end in ((unit.work, self.end_work), (unit.inspection, self.end_inspection)):
                if job:
                    speed = self.crews.is_on_duty(job.spec.crew)
                    yield Clock(job.timer, Kind.ENDINGS, job.rank, partial(end, job), speed)
            for plan in unit.plans:
                yield from self.plan_clocks(unit, plan)

    def plan_clocks(self, unit, plan):
        work = plan.spec
        if not work.takes_time:
            kind = Kind.WORK_IN_NO_TIME
        else:
            kind = Kind.POLICIES_START if isinstance(work, Policy) else Kind.INSPECTIONS_START
        fall_due = partial(self.fall_due, unit, plan)
        if plan.is_called and (work.upon or not (unit.inspection or plan.timer.is_due)):
            yield Clock(Timer(0), kind, plan.rank, partial(self.call, unit, plan))
        if work.every:
            yield Clock(plan.timer, kind, plan.rank, fall_due)
        if not unit.is_down and isinstance(work, Policy):
            speed = unit.operating_speed(plan, self.history.status)
            yield Clock(plan.in_service, kind, plan.rank, None, speed)
            if work.at_age and not (plan.timer.is_due and plan.job):
                yield Clock(plan.timer, kind, plan.rank, fall_due, speed)
        if plan.waits_for == "judgement":
            yield Clock(Timer(0), kind, plan.rank, partial(self.go_on, plan.job))

    def react(self):
        for unit in self.history.units.values():
            for plan in unit.plans:
                if plan.waits_for == "condition" and not self.must_wait(plan.job):
                    plan.waits_for = "judgement"
                if plan.spec.upon:
                    was_true, plan.upon_is_true = plan.upon_is_true, self.history.status.true[plan.spec.upon]
                    plan.is_called |= plan.upon_is_true and not was_true

    # From falling due to starting

    def fall_due(self, unit, plan):
        if plan.spec.every:
            plan.timer = Timer(plan.spec.every)
        self.call(unit, plan)

    def call(self, unit, plan):
        plan.is_called = False
        job, work = Job(unit, plan.spec, plan), plan.spec
        if plan.job or not self.applies(job):
            return
        if isinstance(work, Policy) and work.noticed < 1 and self.random.random() >= work.noticed:
            self.look_again_later(plan)
            return
        plan.job = job
        if isinstance(work, Policy) and work.uses and not plan.has_part:
            plan.waits_for = "part"
            self.history.shelves[work.uses].ask(job, work.uses, partial(self.get_part, plan))
        if plan.waits_for != "part":
            self.go_on(job)

    def get_part(self, plan):
        plan.has_part, plan.waits_for = True, "judgement"

    def go_on(self, job):
        if self.is_ready(job):
            job.plan.waits_for = "crew"
            self.crews.request(job)

    def is_ready(self, job):
        """Judge it after a wait. If it cannot start, it is dropped or waits again."""
        if not self.applies(job):
            job.plan.job = job.plan.waits_for = None
        elif self.must_wait(job):
            job.plan.waits_for = "condition"
        else:
            return True
        return False

    def applies(self, job):
        unit, work, plan = job.unit, job.spec, job.plan
        if isinstance(work, Inspection):
            plan.is_called = bool(unit.inspection and unit.inspection.plan is not plan)
            return not (unit.work or unit.inspection)
        if unit.work and not self.waits_out_work(job):
            return False
        if work.at_age and (unit.is_down or not plan.timer.is_due):
            return False
        if work.if_down == "skip" and unit.is_broken:
            return False
        if (work.when and unit.own_state != work.when) or plan.in_service.run < work.older_than - INSTANT:
            self.look_again_later(plan)
            return False
        return True

    def waits_out_work(self, job):
        """Whether the unit is in planned work for which this policy waits, in place of being skipped."""
        other, if_down = job.unit.work, job.spec.if_down
        if not other or other.plan is job.plan or if_down == "skip":
            return False
        return if_down == "wait" or job.plan.is_on_modes or other.plan.is_on_modes

    def must_wait(self, job):
        unit, work, plan = job.unit, job.spec, job.plan
        if not self.history.status.allows(work.condition):
            return True
        if isinstance(work, Inspection) or not unit.is_down:
            return False
        is_broken_elsewhere = unit.is_broken and unit.failed not in plan.modes and work.if_down != "skip"
        for_another_reason = plan.is_on_modes and (is_broken_elsewhere or unit.inspection)
        return bool(work.if_down == "wait" or self.waits_out_work(job) or for_another_reason)

    def look_again_later(self, plan):
        if plan.spec.at_age:
            plan.timer = Timer(plan.spec.at_age)

    def count_anew(self, plan):
        """After a renewal, or a service by this policy."""
        self.look_again_later(plan)
        plan.in_service = Timer()

    def begin(self, job):
        """Its crew has come, or it needs none. Say whether it keeps a member."""
        unit, work = job.unit, job.spec
        if job.is_work_in_no_time and isinstance(work, Policy):
            self.visit.append(job)
            return False
        if not self.is_ready(job):
            return False
        self.pay(job)
        if job.is_work_in_no_time:
            self.inspect_in_no_time(job)
            return False
        job.timer = Timer(work.duration.draw(self.random))
        if isinstance(work, Policy):
            self.take_over(unit)
            unit.work = job
        else:
            unit.inspection = job
        self.history.step.starts_work = True
        self.history.step.causes[unit.name] = unit.path(unit.state_without_work)
        return True

    def pay(self, job):
        job.plan.job, job.plan.waits_for, job.plan.has_part = None, None, False
        self.history.pay(job, "planned" if isinstance(job.spec, Policy) else "inspection", job.spec.cost)

    # Inspections

    def look(self, job):
        """Whether the inspection finds a failure, and so calls for its repair."""
        unit = job.unit
        found = unit.failed in job.plan.modes and not unit.repair and self.random.random() < job.spec.coverage
        if found:
            self.equipment.call_repair(unit)
        return found

    def end_inspection(self, job):
        unit = job.unit
        self.crews.dismiss(job)
        unit.inspection = None
        self.look(job)
        self.history.step.ends_work.add(unit.name)
        self.history.step.causes[unit.name] = unit.path(unit.own_state)

    def inspect_in_no_time(self, job):
        unit = job.unit
        started = self.look(job) and unit.repair and unit.repair.timer
        if started and started.left == 0 and unit.name not in self.tree.constrained:
            self.equipment.end_repair(unit)

    # Policies

    def take_over(self, unit):
        for job in (unit.repair, unit.inspection, *unit.transitions):
            self.crews.dismiss(job)
        for shelf in self.history.shelves.values():
            shelf.withdraw(unit.repair)
        for plan in unit.plans:
            if unit.inspection and isinstance(plan.spec, Inspection):
                plan.is_called = False
        unit.repair = unit.inspection = None

    def carry_out(self, job):
        """Give the unit what planned work gives it, and say whether the work was successful."""
        unit, coin = job.unit, self.random.random()
        unit.work = unit.failed = None
        for mode in job.plan.modes:
            self.equipment.restore(unit, mode, job.spec.restore, coin)
        if not job.plan.is_on_modes:
            self.equipment.enter(unit, unit.spec.states[0])
        self.count_anew(job.plan)
        self.equipment.renew_if_new(unit)
        self.history.step.causes[unit.name] = unit.path(unit.state)
        return self.random.random() < job.spec.success

    def leave(self, unit, failed):
        """Let the unit go on after its work, or fail in the mode that unsuccessful work has left failed."""
        if failed:
            self.history.step.unsuccessful.add(unit.name)
            self.equipment.fail(unit, failed)
        else:
            self.equipment.call_transitions(unit)

    def end_work(self, job):
        unit, step = job.unit, self.history.step
        self.crews.dismiss(job)
        step.ends_work.add(unit.name)
        step.resets |= self.tree.resets(unit.name, job.spec.name)
        self.leave(unit, None if self.carry_out(job) else job.plan.modes[0])

    def finish_visit(self):
        """The policies of "Work that falls due together". The caller settles the gates a second time."""
        jobs = [job for job in sorted(self.visit, key=lambda job: job.rank) if self.is_ready(job)]
        self.visit = []
        resets, failed = set(), {}
        for job in jobs:
            self.pay(job)
            if job.unit.inspection:
                self.history.step.ends_work.add(job.unit.name)
            self.take_over(job.unit)
            resets |= self.tree.resets(job.unit.name, job.spec.name)
            if not self.carry_out(job):
                failed.setdefault(job.unit, job.plan.modes[0])
        self.history.step.wakes = False
        self.history.settle()
        self.history.step.resets = resets
        for unit in dict.fromkeys(job.unit for job in jobs):
            self.leave(unit, failed.get(unit))
