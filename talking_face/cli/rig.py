"""Give a bare head mesh its own 32 action units and 52 ARKit shapes.

talking-face rig scan.glb --texture colour.jpg -o scan.rig --preview sheet.png
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from talking_face.cli import options
from talking_face.errors import OutputError


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("mesh", metavar="MESH", help="OBJ, PLY, GLB, glTF, STL, or a FLAME model (.pkl)")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="the .rig, or .glb for an artist",
    )
    options.add_mesh(parser)
    add("--preview", type=Path, metavar="IMAGE", help="also write a sheet of all the bases")
    add(
        "--checkpoint",
        action="append",
        metavar="FILE",
        help="other AUBlendNet weights; twice for the authors' two files",
    )


def run(args: Namespace) -> None:
    if args.output.suffix.lower() not in (".rig", ".glb"):
        raise OutputError(f"Cannot write {args.output}: its extension must be .rig or .glb.")
    if args.preview and args.preview.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise OutputError(f"Cannot write {args.preview}: its extension must be .png or .jpg.")
    from aublend import rig_mesh, save_rig
    from aublend.files import replacing
    from talking_face.character import read_landmarks
    from talking_face.inputs import refuse_to_overwrite

    refuse_to_overwrite(args.output, [args.mesh])
    if args.preview:
        refuse_to_overwrite(args.preview, [args.texture])
    rig = rig_mesh(
        args.mesh,
        texture=args.texture,
        landmarks=read_landmarks(args.landmarks),
        checkpoints=args.checkpoint or (),
    )
    if args.output.suffix.lower() == ".glb":
        from talking_face.export.glb import write_rig

        with replacing(args.output) as scratch:
            write_rig(rig, scratch)
    else:
        save_rig(rig, args.output)
    print(f"Wrote {args.output}")
    if args.preview:
        from talking_face.render.sheet import action_unit_sheet

        with replacing(args.preview) as scratch:
            action_unit_sheet(rig).save(scratch)
        print(f"Wrote {args.preview}")
