"""The node tree and its transforms."""

import numpy as np

from aublend.errors import RigError
from aublend.gltf.document import Document, Json


def local_matrix(node: Json) -> np.ndarray:
    """(4, 4)"""
    if "matrix" in node:
        return np.reshape(np.array(node["matrix"], float), (4, 4)).T
    matrix = np.eye(4)
    matrix[:3, :3] = _rotation(node.get("rotation", [0, 0, 0, 1])) * node.get("scale", [1, 1, 1])
    matrix[:3, 3] = node.get("translation", [0, 0, 0])
    return matrix


def _rotation(quaternion: list[float]) -> np.ndarray:
    x, y, z, w = np.divide(quaternion, np.linalg.norm(quaternion) or 1)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross


class Tree:
    """Every node's parent and world matrix (4, 4), and which are in the scene that is shown."""

    def __init__(self, document: Document) -> None:
        self.nodes = nodes = document.all("nodes")
        self.parents: dict[int, int] = {}
        for index, node in enumerate(nodes):
            for child in node.get("children", ()):
                document.get("nodes", child)
                if child in self.parents:
                    raise RigError("a node has two parents")
                self.parents[child] = index
        tops = [index for index in range(len(nodes)) if index not in self.parents]
        self.world = np.zeros((len(nodes), 4, 4))
        order = self.below(*tops)
        if len(order) < len(nodes):
            raise RigError("its nodes form a loop")
        for index in order:
            self.world[index] = self.parent_matrix(index) @ local_matrix(nodes[index])
        self.roots = tops
        if document.all("scenes"):
            listed = set(document.get("scenes", document.json.get("scene", 0)).get("nodes", ()))
            self.roots = [index for index in tops if index in listed] or tops
        self.shown = self.below(*self.roots)

    def below(self, *tops: int) -> list[int]:
        """These nodes and their descendants, parents first."""
        found = list(tops)
        for index in found:
            found.extend(self.nodes[index].get("children", ()))
        return found

    def parent_matrix(self, index: int) -> np.ndarray:
        return self.world[self.parents[index]] if index in self.parents else np.eye(4)
