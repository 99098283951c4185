"""Turning what a step found into the result of an asset check."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import dagster as dg

from pipelines.scheduling.runs import StepResult

ALARMS = "no_alarms"
_MOST_SHOWN = 20


def result_of(
    asset: str,
    check: str,
    problems: Sequence[str],
    is_error: bool = True,
    links: Mapping[str, dg.MetadataValue] | None = None,
) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=asset,
        check_name=check,
        passed=not problems,
        severity=dg.AssetCheckSeverity.ERROR if is_error else dg.AssetCheckSeverity.WARN,
        # As plain text, because a description would be read as Markdown.
        metadata={
            "problems": len(problems),
            "details": "\n".join(problems[:_MOST_SHOWN]) or "none",
            **(links or {}),
        },
    )


def data_docs_links(page: Path) -> dict[str, dg.MetadataValue]:
    """Browsers refuse to follow a link from a web page to a file, so the path is given too."""
    how = "`flexdesk check --data-docs`, or the setting data_docs of this asset's run"
    return {
        "data_docs": dg.MetadataValue.url(page.as_uri()),
        "data_docs_path": dg.MetadataValue.path(str(page)),
        "data_docs_note": dg.MetadataValue.text(
            f"To {'refresh' if page.exists() else 'write'} the pages, use {how}."
        ),
    }


def alarms_result(asset: str, outcome: StepResult) -> dg.AssetCheckResult:
    messages = [alarm.message for alarm in outcome.alarms]
    return result_of(asset, ALARMS, messages, is_error=bool(outcome.errors))
