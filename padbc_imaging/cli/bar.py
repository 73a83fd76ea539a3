"""The progress bar. Rich is slow to import, so this is loaded only for a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress
from rich.console import Console
from rich.table import Column
from rich.text import Text


class _TimeLeft(progress.ProgressColumn):
    """The time left at the mean pace so far. Rich's own follows the last seconds, and so jumps."""

    def render(self, task: progress.Task) -> Text:
        if not (task.total and task.completed and task.elapsed):
            return Text()
        seconds = round(task.elapsed * (1 - task.completed) / task.completed)
        return Text(f"{timedelta(seconds=seconds)} left", "progress.remaining")


class Bar(progress.Progress):
    """One line on standard error, which goes when the work is done."""

    def __init__(self) -> None:
        name = Column(no_wrap=True, overflow="ellipsis", max_width=36)
        super().__init__(
            progress.TextColumn("{task.description}", markup=False, table_column=name),
            progress.BarColumn(bar_width=30, complete_style="cyan", pulse_style="cyan"),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            _TimeLeft(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self.add_task("", total=None)

    def show(self, label: str, fraction: float | None) -> None:
        """Set the label and the share that is done; None makes the bar pulse."""
        (task,) = self.tasks
        task.description, task.completed = label, fraction or 0
        task.total = None if fraction is None else 1

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Take the bar off the screen while something else is printed."""
        if not self.console.is_interactive:
            yield
            return
        self.stop()
        try:
            yield
        finally:
            self.start()
