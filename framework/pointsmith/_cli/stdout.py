"""Printing a result, which may well be redirected to a file."""

import sys

import click

from pointsmith._errors import InputError


def print_whole(text: str) -> None:
    """Write all of `text` to standard output as UTF-8, or say why not."""
    stream = getattr(sys.stdout, "buffer", None)
    if stream is None:
        click.echo(text, nl=False)
        return
    stream = getattr(stream, "raw", stream)  # what stayed in a buffer would fail again at exit
    rest = memoryview(text.encode(errors="replace"))
    try:
        sys.stdout.flush()
        while rest:  # a disk that fills up takes a part, and only the next write fails
            rest = rest[stream.write(rest) :]
    except BrokenPipeError:
        raise  # a reader such as `head` has had enough, and click ends quietly
    except OSError as error:
        raise InputError(
            f"Cannot write to standard output: {error.strerror}. What it got is incomplete. "
            "Send it elsewhere."
        ) from None
