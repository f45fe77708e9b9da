"""An optional progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, enabled: bool, delay: float = 0.0) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction of the work that is done. The bar shows after ``delay``."""
    if not enabled:
        yield lambda fraction: None
        return

    from tqdm import tqdm

    layout = "{desc:<8} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, desc=label, bar_format=layout, miniters=0, delay=delay) as bar:

        def report(fraction: float) -> None:
            bar.update(max(0.0, min(fraction, 0.999) - bar.n))

        yield report
        bar.n = 1.0
