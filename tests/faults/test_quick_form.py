"""Every fault alone, and one random mix."""

import pytest

from faults import inject, suite
from faults.plan import Plan


@pytest.mark.timeout(1200)
async def test_every_fault_ends_with_the_walks_of_an_undisturbed_run(tmp_path):
    plan = Plan(seed=1, mixed_faults=8, is_quick=True)
    assert {fault.inject for fault in plan.faults} == set(inject.ALL)

    result = await suite.run(plan, print, keep_in=tmp_path)

    assert not result.problems, str(result)
    # The faults did bite.
    assert result.total("lost") and result.total("flagged")
    assert {"agent restarted", "device unplugged"} <= result.gap_reasons
    assert all(result.bad_messages[f.target] for f in plan.faults if f.inject is inject.messages_malformed)
