"""The service, with a method for each command and a way to look inside."""

from carp_ros.protocol.messages import Registration
from carp_ros.service.service import Service
from carp_ros.storage.store import Store
from carp_ros.traffic import commands
from carp_ros.traffic.control import News


class Core(Service):
    """Commands are staged, so that a test decides when they are committed."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.listeners.append(self._gather)
        self._news = News([], {}, [])
        #: Every event that has been committed.
        self.events = []

    def _gather(self, news):
        self._news.releases.extend(news.releases)
        self._news.plans.update(news.plans)
        self._news.events.extend(news.events)
        self.events += news.events

    def flush(self):
        """Commit, and return the news since the last call."""
        self.commit()
        news, self._news = self._news, News([], {}, [])
        return news

    def request(self, request, now):
        return self.stage(commands.Ask(request), now)

    def begin_batch(self, request, now):
        return self.stage(commands.BeginBatch(request), now)

    def commit_batch(self, batch, now):
        return self.stage(commands.CommitBatch(batch), now)

    def cancel(self, agent, now, request_id=""):
        self.stage(commands.Cancel(agent, request_id), now)

    def join(self, registration, now):
        return self.stage(commands.Join(registration), now)

    def register(self, agent, resource, now, pinned=False, request_id=""):
        return self.join(Registration(agent, resource, pinned=pinned, request_id=request_id), now)

    def report(self, progress, now):
        self.stage(commands.Report(progress), now)

    def notice(self, agent, text, is_unable):
        self.stage(commands.GiveNotice(agent, text, is_unable), self.view.now)

    def remove(self, agent, now, force=False, epoch=0):
        self.stage(commands.Remove(agent, force, epoch), now)

    def pin(self, agent, pinned):
        self.stage(commands.Pin(agent, pinned), self.view.now)

    def pause(self, paused):
        self.stage(commands.Pause(paused), self.view.now)

    def set_closure(self, resource, now, *arguments, **options):
        self.stage(commands.SetClosure(resource, *arguments, **options), now)

    def tick(self, now, listened=None):
        self.stage(commands.Tick(listened), now)

    def release(self, agent, epoch=0):
        return self.view.release(agent, epoch)

    def plan(self, agent, revision=0):
        return self.view.plan(agent, revision)

    def statuses(self):
        return self.view.statuses()

    @property
    def traffic(self):
        return self._traffic

    @property
    def site(self):
        return self._traffic.site


class Disk(Store):
    """A store that can be full, and that does not wait for the real disk."""

    is_full = False

    def write(self, writes):
        if self.is_full:
            raise self.error("cannot be written: database or disk is full")
        self._writer().execute("PRAGMA synchronous = OFF")
        super().write(writes)
