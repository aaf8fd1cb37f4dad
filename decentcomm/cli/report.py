"""Write DIR/report.html: one page that shows what a run found, and works offline."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from decentcomm.errors import InputError
from decentcomm.report.drawn_edges import find_input
from decentcomm.report.page import build_page
from decentcomm.results.run import load
from decentcomm.results.source import input_of
from decentcomm.store.atomic import write_atomically

EXAMPLE = "decentcomm report run --images figures"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run folder")
    parser.add_argument(
        "--images", type=Path, metavar="FOLDER", help="also write the main plots here, as PNG files"
    )
    parser.add_argument(
        "--input",
        type=Path,
        metavar="PATH",
        help="the run's input, for the edges and ties shown, if it has moved or is very large",
    )


def run(arguments: Namespace) -> None:
    if arguments.images and arguments.images.exists() and not arguments.images.is_dir():
        raise InputError(f"{arguments.images} is a file; give --images a folder")
    tracked = load(arguments.folder)
    source = input_of(tracked, arguments.input) if arguments.input else find_input(tracked)
    if isinstance(source, str):
        logging.getLogger(__name__).warning(
            f"No edges are drawn, since {source}. To draw them, give it with --input."
        )
    page, path = build_page(tracked, source).encode(), arguments.folder / "report.html"
    write_atomically(path, lambda file: file.write(page))
    print(f"Wrote {path}. Open it in a browser.")
    if arguments.images:
        from decentcomm.report.images import write_images

        write_images(tracked, source, arguments.images)
        print(f"Wrote the plots to {arguments.images}.")
