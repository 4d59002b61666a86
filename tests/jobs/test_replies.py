import json

from bfo_engine.run.driver import Run
from bfo_jobs.replies import Replies, mark
from tests.engine.runs import plan_of


def new_run():
    return Run(plan_of(bounds=[(0, 1)], variant="bfo", parameters={"population": 4}, seed=1))


def journal_of(run, rows):
    return {row: json.dumps([[mark(run.ask()[row]), float(row), None]]).encode() for row in rows}


def test_replies_are_taken_in_order_and_the_rest_stay_in_the_journal():
    run = new_run()
    replies = Replies(run, journal_of(run, [0, 1, 3]))
    replies.feed()
    assert (run.evaluations, sorted(replies.spent), 3 in replies) == (2, [0, 1], True)


def test_a_reply_is_never_used_for_another_point():
    run = new_run()
    replies = Replies(run, {0: json.dumps([[mark(run.ask()[1]), 1.0, None]]).encode()})
    replies.feed()
    assert (run.evaluations, replies.spent, 0 in replies) == (0, [0], False)
