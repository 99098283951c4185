"""Turning what a step found into the result of an asset check."""

from collections.abc import Sequence

import dagster as dg

from pipelines.scheduling.runs import StepResult

ALARMS = "no_alarms"
_MOST_SHOWN = 20


def result_of(
    asset: str, check: str, problems: Sequence[str], is_error: bool = True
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
        },
    )


def alarms_result(asset: str, outcome: StepResult) -> dg.AssetCheckResult:
    messages = [alarm.message for alarm in outcome.alarms]
    return result_of(asset, ALARMS, messages, is_error=bool(outcome.errors))
