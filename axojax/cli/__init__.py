"""Words in, calls out. JAX and the other large libraries load only once the input is known good."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

import axojax
from axojax.cli.parsing import Parser
from axojax.cli.terminal import tolerant_output
from axojax.support import compiling
from axojax.support.errors import DeviceMemoryError, InputError, StorageError, one_of

COMMANDS = {
    "sweep": "simulate many axons, or carry on with such a sweep",
    "status": "show what a sweep has done, is running, and has failed",
    "check-steps": "run some points again with shorter steps, to see their error",
    "report": "write one HTML page that shows a sweep",
    "movie": "make an MP4 or GIF of one run",
    "export": "write CSV tables, and trajectories for the viewer OVITO",
    "sensitivity": "say which parameters matter most for an outcome",
    "infer": "estimate parameters from measured axons",
    "compare": "say which of several hypotheses measured axons favour",
    "power": "say how many animals and axons a study needs",
    "measure": "measure marked micrographs, and compare groups",
    "fit-spacing": "estimate the filaments' repulsion from marked micrographs",
    "spacing": "simulate neurofilament spacing, as in the paper's Fig. 3",
    "reproduce": "run the paper's figures, and judge its claims",
    "bench": "measure this machine's speed",
}
STORAGE_TROUBLE, BAD_INPUT = 1, 2


def _overview() -> Parser:
    listing = "\n".join(f"  {name:13}{purpose}" for name, purpose in COMMANDS.items())
    parser = Parser(
        prog="axojax",
        usage="axojax COMMAND [--help]",
        description=f"{(axojax.__doc__ or '').splitlines()[0]}\n\ncommands:\n{listing}",
    )
    parser.add_argument("--version", action="version", version=f"axojax {axojax.__version__}")
    return parser


def _dispatch(words: list[str]) -> int:
    if not words or words[0].startswith("-"):
        _overview().parse_args(words)
        _overview().print_help()
        return 0
    name = one_of("command", words[0], COMMANDS)
    command = importlib.import_module(f"axojax.cli.{name.replace('-', '_')}")
    parser = Parser(prog=f"axojax {name}", description=command.__doc__)
    command.add_arguments(parser)
    arguments: argparse.Namespace = parser.parse_args(words[1:])
    return int(command.run(arguments) or 0)


@tolerant_output()
def main(words: Sequence[str] | None = None) -> int:
    try:
        return _dispatch(list(sys.argv[1:] if words is None else words))
    except InputError as error:
        print(f"axojax: {error}", file=sys.stderr)
        return BAD_INPUT
    except DeviceMemoryError as error:
        print(f"axojax: {error}", file=sys.stderr)
        return STORAGE_TROUBLE
    except MemoryError:
        print("axojax: The memory ran out. Close other programs, or lower R0.", file=sys.stderr)
        return STORAGE_TROUBLE
    except (StorageError, OSError) as error:
        print(f"axojax: {error}", file=sys.stderr)
        return STORAGE_TROUBLE
    except KeyboardInterrupt as stop:
        saved = (
            f"{stop} All is saved: run the same command to carry on." if stop.args else "Stopped."
        )
        print(f"axojax: {saved}", file=sys.stderr)
        status = 128 + int(getattr(stop, "signal_number", 2))
        if words is None and compiling.is_under_way():  # Python would wait for that to end.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
        return status
