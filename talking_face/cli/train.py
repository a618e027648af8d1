"""Train a network. Run the same command again after a kill, and it resumes.

talking-face train aublendnet --root AUBlendSet --config paper -o runs/paper
accelerate launch --multi_gpu -m talking_face train aublendnet --root AUBlendSet -o runs/small
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from talking_face.extras import require
from talking_face.inputs import check_range


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", choices=["aublendnet"])
    add("--root", type=Path, required=True, metavar="DIR", help="the data set")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="for weights and logs")
    add("--config", choices=["small", "paper"], default="small", help="the size (%(default)s)")
    add("--epochs", type=int, metavar="N", help="for each stage, in place of the configuration's")
    add("--seed", type=int, default=0, metavar="N", help="(0)")


def run(args: Namespace) -> None:
    require("accelerate", "tensorboard", extra="train")
    check_range("seed", args.seed, 0, 2**32)
    if args.epochs is not None:
        check_range("epochs", args.epochs, 1, 10**6)
    from aublend.learning.stages import train_aublendnet

    print(f"Wrote {train_aublendnet(args.root, args.output, args.config, args.epochs, args.seed)}")
