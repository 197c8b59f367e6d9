"""Run these with `pytest`. They need no build."""

import pytest
from plugin import add_greetings, greet
from stepwell import from_rows, testing


def test_the_kernel_greets_each_row():
    rows = add_greetings([{"name": "Ada"}], column="name", salutation="Hi")
    assert list(rows) == [{"name": "Ada", "greeting": "Hi, Ada!"}]


@pytest.mark.skipif(not testing.has_engine(), reason="frames need `stepwell` on the PATH")
def test_the_step_leaves_out_rows_without_a_name():
    people = from_rows("name string", [{"name": "Ada"}, {"name": None}])
    assert list(greet(people).rows()) == [{"name": "Ada", "greeting": "Hello, Ada!"}]
