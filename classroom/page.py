"""The Solara page. All state lives in a component's hooks, so each tab has its own."""

import base64
import html
import itertools
import random
from functools import partial
from pathlib import Path
from typing import Any

import reacton.ipyvuetify as v
import solara

from ecogen.classroom.controls import Choice, Control, Slider
from ecogen.classroom.lessons import LESSONS
from ecogen.classroom.player import MAX_SEED, Frame, Player

_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
# navigator.clipboard is missing from a page that a classroom reaches over plain HTTP.
_COPY = (
    "this.parentNode.querySelector('textarea').select();"
    "this.textContent = document.execCommand('copy') ? 'Copied' : 'Press Ctrl+C'"
)


def _box(classes: str, tag: str = "div", **attributes: str) -> Any:
    return v.Html(tag=tag, class_=classes, attributes=attributes)


def _text(classes: str, text: str, tag: str = "div", **attributes: str) -> None:
    v.Html(tag=tag, class_=classes, children=[text], attributes=attributes)


def _button(label: str, icon: str, action: Any = None, **options: Any) -> None:
    look = {"outlined": "color" not in options, "depressed": True, **options}
    solara.Button(label, on_click=action, icon_name=f"mdi-{icon}", **look)


@solara.component
def _ControlView(control: Control, value: Any, change: Any) -> None:
    shared = {"v_model": value, "on_v_model": change, "dense": True, "hide_details": True}
    with _box(f"control {type(control).__name__.lower()}", **{"data-name": control.name}):
        if isinstance(control, Slider):
            with _box("label"):
                _text("", control.label, "span")
                _text("", control.show(value), "b")
            ends = {"min": control.low, "max": control.high, "step": control.step}
            v.Slider(**shared, **ends, attributes={"aria-label": control.label})
        elif isinstance(control, Choice):
            v.Select(**shared, label=control.label, items=list(control.options), outlined=True)
        else:
            v.Switch(**shared, label=control.label)
        if control.hint:
            _text("hint", control.hint)


@solara.component
def _SeedView(seed: int, reseed: Any) -> None:
    typed = solara.use_reactive(str(seed))

    def enter(text: Any) -> None:
        typed.set(text := str(text or ""))
        if _is_seed(text):
            reseed(int(text))

    with _box("seed"):
        v.TextField(
            label="Seed" if _is_seed(typed.value) else f"0 to {MAX_SEED}",
            v_model=typed.value,
            on_v_model=enter,
            error=not _is_seed(typed.value),
            dense=True,
            outlined=True,
            hide_details=True,
        )
        _button("New", "dice-5-outline", lambda: reseed(_new_seed()))


def _is_seed(text: str) -> bool:
    return text.isdecimal() and len(text) <= len(str(MAX_SEED))


def _new_seed() -> int:
    return random.randrange(1000, 10_000)


@solara.component
def _Takeaways(name: str, frame: Frame) -> None:
    script, show = solara.use_state("")
    with _box("takeaways"):
        with solara.FileDownload(frame.csv, f"{name}.csv", mime_type="text/csv"):
            _button("Data", "download")
        _button("Python", "language-python", lambda: show(frame.script))
    with (
        v.Dialog(v_model=bool(script), on_v_model=lambda on: on or show(""), max_width="60rem"),
        v.Card(class_="script"),
    ):
        _text("", "This Python repeats what is on screen", "h2")
        solara.HTML(
            unsafe_innerHTML=f'<textarea readonly aria-label="Python" wrap="off" '
            f'rows="{len(script.splitlines()) + 1}">{html.escape(script)}</textarea>'
            f'<button onclick="{_COPY}">Copy</button>'
        )
        _button("Close", "close", lambda: show(""))


@solara.component
def _LessonView(name: str) -> None:
    lesson, (_, redraw) = LESSONS[name], solara.use_state(0)

    def make() -> Player:
        changes = itertools.count(1)
        return Player(lesson, _new_seed(), lambda: redraw(next(changes)))

    player = solara.use_memo(make, [])
    solara.use_thread(player.work, dependencies=[], intrusive_cancel=False)
    busy, wish, frame = player.busy, player.wish, player.frame
    source = solara.use_memo(lambda: frame and base64.b64encode(frame.picture).decode(), [frame])
    ended = wish.steps == lesson.last
    with _box("lesson", "main", **{"data-lesson": name, "aria-busy": str(busy).lower()}):
        _text("question", lesson.question, "h1")
        with _box("controls", "aside"):
            for control in lesson.controls(wish.values):
                view = _ControlView(
                    control, wish.values[control.name], partial(player.set, control.name)
                )
                view.key(repr(control))
            _text("note", lesson.note)
        with _box("transport"):
            label, icon = ("Pause", "pause") if wish.playing else ("Play", "play")
            _button(label, icon, player.play, color="primary", classes=["play"])
            _button("Step", "step-forward", player.step, disabled=ended)
            _button("End", "skip-forward", player.finish, disabled=ended)
            _button("Reset", "restore", player.reset)
            _text("clock", f"{lesson.unit} {frame.steps if frame else 0:,}")
            _SeedView(wish.seed, player.reseed)
        with _box("stage"):
            if frame:
                address = f"data:image/png;base64,{source}"
                _box("picture", "img", src=address, alt=frame.readout).key("picture")
            elif busy:
                _text("waiting", "Getting ready...")
        with _box("footer"):
            if player.problem:
                _text("readout problem", player.problem, role="alert")
            else:
                _text("readout", frame.readout if frame else "")
            if frame:
                _Takeaways(name, frame)


@solara.component
def _Page() -> None:
    name = solara.use_router().path.strip("/") or next(iter(LESSONS))
    solara.Style(_STYLE)
    solara.Title(f"{LESSONS[name].title} - ecogen")
    with _box("classroom"):
        with _box("lessons", "nav"):
            _text("brand", "ecogen", "span")
            for other, lesson in LESSONS.items():
                with solara.Link(f"/{other}", classes=["current"] * (other == name)):
                    _text("", lesson.title, "span")
        _LessonView(name).key(name)


@solara.component
def _Bare(children: Any = ()) -> None:
    solara.Div(children=list(children))


routes = [solara.Route(path, component=_Page, layout=_Bare) for path in ("/", *LESSONS)]
