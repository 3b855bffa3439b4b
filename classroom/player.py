"""One tab's lesson. Its buttons only state a wish, and one thread works towards the latest."""

import dataclasses
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ecogen.base.errors import EcogenError
from ecogen.classroom.controls import Choice, Values
from ecogen.classroom.lesson import Experiment, Lesson, as_csv
from ecogen.plots.style import png

MAX_SEED = 999_999
DPI = 140
_FRAME_SECONDS = 0.3
_DRAWING = threading.Lock()  # matplotlib is not safe in several threads


@dataclass(frozen=True)
class Wish:
    values: Values
    seed: int
    steps: int = 0
    playing: bool = False


@dataclass(frozen=True)
class Frame:
    """Everything on screen, from one moment of one experiment."""

    steps: int
    picture: bytes
    readout: str
    script: str
    csv: Callable[[], bytes]


class Player:
    def __init__(self, lesson: Lesson, seed: int, notify: Callable[[], object] = bool) -> None:
        self.lesson, self.notify = lesson, notify
        self.wish = Wish(lesson.settle({}), seed)
        self.frame: Frame | None = None
        self.problem = ""
        self._shown: tuple[Any, ...] | None = None
        self._setup: tuple[Values, int] | None = None
        self._experiment: Experiment | None = None
        self._changed = threading.Condition()

    @property
    def busy(self) -> bool:
        return self._shown != (self.wish.values, self.wish.seed, self.wish.steps)

    def _ask(self, change: Callable[[Wish], dict[str, Any]]) -> None:
        with self._changed:
            wish = dataclasses.replace(self.wish, **change(self.wish))
            if wish.steps >= self.lesson.last:
                wish = dataclasses.replace(wish, steps=self.lesson.last, playing=False)
            self.wish = wish
            self._changed.notify()
        self.notify()

    def set(self, name: str, value: object) -> None:
        """The same generation is shown again, under the new setting."""

        def change(wish: Wish) -> dict[str, Any]:
            controls = self.lesson.controls(wish.values)
            leading = any(isinstance(c, Choice) and c.leads and c.name == name for c in controls)
            if leading and value != wish.values[name]:
                return {"values": self.lesson.settle({name: value}), "steps": 0, "playing": False}
            return {"values": self.lesson.settle(wish.values | {name: value})}

        self._ask(change)

    def reseed(self, seed: int) -> None:
        self._ask(lambda _: {"seed": min(max(seed, 0), MAX_SEED)})

    def step(self) -> None:
        self._ask(lambda wish: {"steps": wish.steps + 1, "playing": False})

    def play(self) -> None:
        """Play or pause. At the end, it starts again."""
        self._ask(
            lambda wish: {"playing": not wish.playing, "steps": wish.steps % self.lesson.last}
        )

    def finish(self) -> None:
        self._ask(lambda _: {"steps": self.lesson.last})

    def reset(self) -> None:
        self._ask(lambda _: {"steps": 0, "playing": False})

    def catch_up(self, cancel: threading.Event | None = None) -> None:
        """Make the frame that is wished for, unless the settings change meanwhile."""
        wish, problem = self.wish, ""
        setup, experiment = (wish.values, wish.seed), self._experiment
        try:
            if experiment is None or setup != self._setup or wish.steps < experiment.steps:
                self._experiment = experiment = None
                self._experiment = experiment = self.lesson.start(*setup)
                self._setup = setup
            while experiment.steps < wish.steps:
                now = self.wish
                stale = (now.values, now.seed) != setup or now.steps < wish.steps
                if stale or (cancel is not None and cancel.is_set()):
                    return
                experiment.advance(min(wish.steps, experiment.steps + experiment.chunk))
        except EcogenError as error:
            problem = str(error)
        self._show(wish, None if experiment is None else _frame(experiment), problem)

    def _show(self, wish: Wish, frame: Frame | None, problem: str) -> None:
        with self._changed:
            self.frame, self.problem = frame, problem
            self._shown = wish.values, wish.seed, wish.steps
            if problem:
                self.wish = dataclasses.replace(self.wish, playing=False)
        self.notify()

    def work(self, cancel: threading.Event) -> None:
        due = 0.0
        while not cancel.is_set():
            if self.busy:
                due, wish = time.monotonic() + _FRAME_SECONDS, self.wish
                try:
                    self.catch_up(cancel)
                except Exception as error:  # the tab must outlive a fault of ours
                    logging.getLogger(__name__).exception("The lesson failed with %s", wish)
                    self._experiment = None
                    self._show(wish, None, f"ecogen failed: {error!r}. Try another setting.")
            elif self.wish.playing and time.monotonic() >= due:
                self._ask(
                    lambda now: {"steps": now.steps + now.playing * self.lesson.stride(now.steps)}
                )
            else:
                with self._changed:
                    if not self.busy:
                        self._changed.wait(0.02 if self.wish.playing else 1)


def _frame(experiment: Experiment) -> Frame:
    with _DRAWING:
        picture = png(experiment.picture(), dpi=DPI)
    data = experiment.data()
    return Frame(
        experiment.steps, picture, experiment.readout(), experiment.script(), lambda: as_csv(data())
    )
