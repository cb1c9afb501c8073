"""What a build says of its sketch."""

import html
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Report:
    """How good a sketch is, on queries that it was not trained on. It prints as text, and a notebook shows its plots."""

    error: float
    """The mean absolute error over the mean absolute answer. With several aggregates, it is of the first."""
    coverage: float
    """The share of exact answers that were inside their intervals."""
    rows: int
    """The rows that were used."""
    rows_dropped: int
    """The rows that were left out for a missing value."""
    encoder: str
    """What gives the first estimate: none, grids, strips, mixture or rows."""
    device: str
    """The OpenCL device that trained it."""
    seconds: dict[str, float]
    """The time of each stage."""
    notes: list[str]
    """What you should know of this sketch, a sentence each."""
    text: str = field(repr=False)
    """All of it, as the command prints it."""
    html: str = field(repr=False)
    """All of it, as a page with plots."""
    warnings: list[str] = field(default_factory=list)
    """Where not to use the sketch, a sentence each."""

    def __str__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles from the notebook.
        style = "width:100%;height:50em;border:0;background:white"
        return f'<iframe sandbox title="Report" style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'
