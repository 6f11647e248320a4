import copy
import json
import pickle

import pytest

from mesa_dealers._checks import positive
from mesa_dealers._messages import Advice, Message, Name, Option, Place, joined, message_of


def kinds(message, kind):
    return [part for part in message.parts if isinstance(part, kind)]


def test_a_message_reads_as_python_and_marks_only_its_own_names():
    message = Message("{!r} and {} exceed {stop} ({:g}). Pass {}.", "stop", "{stop}", 2.0, Option("decimal", ","))
    assert message == "'stop' and {stop} exceed stop (2). Pass decimal=','."
    assert kinds(message, Name) == ["stop"]
    assert json.loads(json.dumps(message)) == message


def test_a_check_names_its_parameter():
    with pytest.raises(ValueError, match=r"^spread must be above 0, not -1\.$") as refused:
        positive("spread", -1)
    assert kinds(message_of(refused.value), Name) == ["spread"]


def test_a_place_stands_before_each_line():
    message = joined([Message("{spread} is bad.").at("market"), message_of(ValueError("One.\nTwo."))]).at("a.toml")
    assert message == "a.toml: market: spread is bad.\na.toml: One.\na.toml: Two."
    assert kinds(message, Place) == ["a.toml: ", "market: ", "a.toml: ", "a.toml: "]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda error: pickle.loads(pickle.dumps(error))])
def test_an_error_keeps_its_parts_in_a_copy(duplicate):
    option = Option("where", {"symbol": "A"}, "Only A")
    error = duplicate(ValueError(Message("Bad {sheet}. {}", Advice("Pass {}.", option).offering(option))))
    assert str(error) == "Bad sheet. Pass where={'symbol': 'A'}."
    assert kinds(message_of(error), Name) == ["sheet"]
    assert kinds(message_of(error), Advice)[0].choices == (option,)
