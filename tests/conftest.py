from collections import Counter, defaultdict
from pathlib import Path


def pytest_terminal_summary(terminalreporter):
    """Say how each format fared against the files that other programs wrote."""
    outcomes = defaultdict(Counter)
    for outcome in ("passed", "failed", "error", "skipped"):
        for report in terminalreporter.stats.get(outcome, []):
            path = Path(report.nodeid.partition("::")[0])
            if path.parent.name == "conformance":
                outcomes[path.stem.removeprefix("test_")][outcome] += 1
    if outcomes:
        terminalreporter.section("conformance by format")
    for name, counts in sorted(outcomes.items()):
        wrong = counts["failed"] + counts["error"]
        terminalreporter.line(f"{name:<12}{counts['passed']:>5} agree{wrong:>5} differ{counts['skipped']:>5} not run")
