"""Crews and their queues."""

from .clocks import Clock, Kind, Timer
from .model import Crew, Unit, Work


class Crews:
    def __init__(self, history):
        self.history = history
        self.specs = {crew.name: crew for crew in history.model.all(Crew)}
        self.queues = {name: [] for name in self.specs}
        self.busy = {name: [] for name in self.specs}
        users = [each for unit in history.model.all(Unit) for each in (*unit.modes, *unit.transitions)]
        users += history.model.all(Work)
        self.choosing = {
            name
            for name, crew in self.specs.items()
            if crew.condition or len({user.priority for user in users if user.crew == name}) > 1
        }

    def clocks(self):
        if self.next_jobs():
            yield Clock(Timer(0), Kind.CREWS, (), self.take_jobs)

    def is_on_duty(self, crew):
        return not crew or self.history.status.allows(self.specs[crew].condition)

    def is_free(self, crew):
        return len(self.busy[crew]) < self.specs[crew].size and self.is_on_duty(crew)

    def request(self, job):
        crew, job.called = job.spec.crew, True
        may_start = job.plan or crew not in self.choosing
        if not crew or (may_start and self.is_free(crew) and not self.queues[crew]):
            self.begin(job)
        else:
            self.queues[crew].append(job)

    def next_jobs(self):
        return [
            max(queue, key=lambda job: job.spec.priority)  # of equals, the first
            for crew, queue in self.queues.items()
            if queue and self.is_free(crew)
        ]

    def take_jobs(self):
        in_no_time = any(job.is_work_in_no_time for job in self.next_jobs())
        while jobs := [job for job in self.next_jobs() if job.is_work_in_no_time == in_no_time]:
            job = min(jobs, key=lambda job: job.rank)
            self.queues[job.spec.crew].remove(job)
            self.begin(job)

    def begin(self, job):
        takes_a_member = (self.history.work if job.plan else self.history.equipment).begin(job)
        if takes_a_member and job.spec.crew:
            self.busy[job.spec.crew].append(job)

    def dismiss(self, job):
        """Take the job from its crew, or out of the queue."""
        if job:
            job.called = False
            for jobs in (self.queues.get(job.spec.crew, []), self.busy.get(job.spec.crew, [])):
                if job in jobs:
                    jobs.remove(job)
