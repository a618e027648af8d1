"""Train a network. Run the same command again after a kill, and it resumes.

talking-face train faceformer --dataset vocaset --root VOCASET -o runs/faceformer
talking-face train aublendnet --root AUBlendSet --config paper -o runs/paper
accelerate launch --multi_gpu -m talking_face train aublendnet --root AUBlendSet -o runs/small
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from talking_face.cli import options
from talking_face.errors import OptionError
from talking_face.extras import require
from talking_face.inputs import check_range


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="aublendnet, or a speech model")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="for weights and logs")
    options.add_dataset(parser)
    options.add_template(parser)
    add("--config", choices=["small", "paper"], default="small", help="AUBlendNet's size (small)")
    add("--encoder", type=Path, metavar="FILE", help="weights in place of wav2vec2-base-960h's")
    add("--epochs", type=int, metavar="N", help="for each stage, in place of the usual number")
    add("--seed", type=int, default=0, metavar="N", help="(0)")


def run(args: Namespace) -> None:
    require("accelerate", "tensorboard", extra="train")
    check_range("seed", args.seed, 0, 2**32)
    if args.epochs is not None:
        check_range("epochs", args.epochs, 1, 10**6)
    if args.root is None:
        raise OptionError("Give --root, the folder of the data.")
    if args.model == "aublendnet":
        from aublend.learning.stages import train_aublendnet

        weights = train_aublendnet(args.root, args.output, args.config, args.epochs, args.seed)
    elif args.dataset is None or args.config != "small":
        raise OptionError("A speech model needs --dataset, and has only the small configuration.")
    else:
        from talking_face.datasets import load_corpus
        from talking_face.training import Job

        corpus = load_corpus(args.dataset, args.root, args.template, args.flame)
        weights = Job(args.model, corpus, args.output, args.epochs, args.seed, args.encoder).run()
    print(f"Wrote {weights}")
