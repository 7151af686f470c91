"""Finding all that a file leaves open, so that one message can name every option it needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from mamucs.errors import InputError
from mamucs.files.readers.options import NeedsOptionError, ReadOptions, flag

Result = TypeVar("Result")
_MOST_QUESTIONS = 10


@dataclass(frozen=True)
class Trial(Generic[Result]):
    """A file read with a likely answer to each question. With any question, it is only a guess."""

    questions: Sequence[NeedsOptionError]
    options: ReadOptions  # with those answers
    result: Result | None = None
    error: InputError | None = None


def tried(read: Callable[[ReadOptions], Result], options: ReadOptions) -> Trial[Result]:
    questions: list[NeedsOptionError] = []
    while len(questions) < _MOST_QUESTIONS:
        try:
            return Trial(questions, options, read(options))
        except NeedsOptionError as question:
            if any(question.option == earlier.option for earlier in questions):
                break
            questions.append(question)
            if question.likely is None:
                break
            options = replace(options, **{question.option: question.likely})  # type: ignore[arg-type]
        except InputError as error:
            return Trial(questions, options, error=error)
    return Trial(questions, options)


def together(questions: Sequence[NeedsOptionError], inventory: str) -> NeedsOptionError:
    """One error for them all. Its `option` is the first, but a choice of scan can wait."""
    ordered = sorted(questions, key=lambda question: question.option == "scan")
    causes: list[str] = []
    advice: list[str] = []
    for question in ordered:
        if not any(f" and {flag(question.option)} (" in earlier for earlier in advice):
            cause, _, asked = str(question).rpartition(" Give ")
            causes.append(cause)
            advice.append(asked.removesuffix("."))
    listing = f"{', '.join(advice[:-1])} and {advice[-1]}" if len(advice) > 1 else advice[0]
    message = " ".join(filter(None, (*causes, inventory, f"Give {listing}.")))
    return NeedsOptionError(message, ordered[0].option, ordered[0].choices, ordered[0].likely)
