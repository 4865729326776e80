"""All that is wrong with a file, so that it can be mended in one go."""

from collections import Counter, defaultdict
from pathlib import Path

from csl_env.support.checks import InputError
from csl_lab.notes import counted

EXAMPLES = 3  # of each kind


class Problems:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._counts: Counter[tuple[str, str]] = Counter()
        self._examples: defaultdict[tuple[str, str], list[str]] = defaultdict(list)

    def add(self, kind: str, line: int, detail: str, remedy: str) -> None:
        self._counts[kind, remedy] += 1
        examples = self._examples[kind, remedy]
        if len(examples) < EXAMPLES:
            examples.append(f"line {line}: {detail}")

    def check(self) -> None:
        total = self._counts.total()
        if not total:
            return
        lines = [f"{self._path} has {counted(total, 'problem')}"]
        for (kind, remedy), count in self._counts.items():
            lines += [f"{counted(count, kind)}; {remedy}"]
            lines += [f"  {example}" for example in self._examples[kind, remedy]]
            if count > EXAMPLES:
                lines.append(f"  and {count - EXAMPLES:,} more")
        raise InputError("\n".join(lines))
