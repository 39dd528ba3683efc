"""What the sites that are driven at random have in common: solves that take time, and a trail of what happened."""

from tests.dispatch.rig import SECOND


class DrivenSite:
    solve_times_s: tuple[float, ...]
    """Each job takes one of these."""

    def __init__(self, rig, chance):
        self.rig, self.chance, self.jobs, self.trail = rig, chance, [], []
        self.causes, self.cause_at, self.heard = 0, rig.now, 0

    def send(self, message):
        assert self.rig.send(message, settle=False).status == "ok"
        self.publish()

    def note_cause(self, what):
        self.causes, self.cause_at = self.causes + 1, self.rig.now
        self.trail.append((self.rig.now, what))

    def publish(self):
        """Start the jobs that are due, and show the view to the plant."""
        for job in self.rig.dispatcher.jobs(self.rig.now):
            self.jobs.append((self.rig.now + self.chance.choice(self.solve_times_s) * SECOND, job))
        self.show(self.rig.view)

    def show(self, view):
        raise NotImplementedError

    def state(self):
        raise NotImplementedError

    def story(self, fault):
        lines = (f"{at:%d %H:%M:%S.%f} {what}" for at, what in self.trail[-25:])
        return "\n".join([*lines, f"{self.rig.now:%d %H:%M:%S.%f} {fault}; {self.state()}"])
