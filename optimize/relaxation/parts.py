"""A large network split at its islands and bridges, so that each part is tightened on an LP of its own."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.topology import arc_ends, node_graph
from optimize.model.instance import Instance
from optimize.solvers.program import Program
from optimize.tuning import TUNING

SPANNING = 30  # A row with more entries, such as the cap's, belongs to no part.


def parts_of(case: Case) -> np.ndarray:
    """Each node's part. A bridge is cut once enough nodes have gathered behind it."""
    graph, part = node_graph(case), np.zeros(len(case.nodes), dtype=int)
    if len(case.nodes) < 3 * TUNING.part_nodes:
        return part
    bridges = list(nx.bridges(graph))
    graph.remove_edges_from(bridges)
    meshes = [sorted(nodes) for nodes in nx.connected_components(graph)]
    mesh_of = {node: number for number, nodes in enumerate(meshes) for node in nodes}
    tree, root = nx.empty_graph(len(meshes) + 1), len(meshes)
    tree.add_edges_from((mesh_of[a], mesh_of[b]) for a, b in bridges)
    # Hanging each island from its largest mesh keeps branches with the mesh that feeds them.
    islands = [own for own in nx.connected_components(tree) if root not in own]
    tree.add_edges_from((root, max(sorted(own), key=lambda mesh: len(meshes[mesh]))) for own in islands)
    gathered: list[list[int]] = [*meshes, []]
    for parent, child in reversed(list(nx.bfs_edges(tree, root))):
        if len(gathered[child]) >= TUNING.part_nodes:
            part[gathered[child]] = part.max() + 1
        else:
            gathered[parent] += gathered[child]
    return np.unique(part, return_inverse=True)[1]


class Parts:
    def __init__(self, instance: Instance) -> None:
        of_node = parts_of(instance.task.case)
        self.count, self._one = int(of_node.max()) + 1, instance.system.one
        self._columns = np.append(instance.columns("potential"), instance.columns("flow"))
        self._parts = np.append(of_node, of_node[arc_ends(instance.task.case)[:, 0]])

    def of_columns(self, program: Program) -> np.ndarray:
        """A column belongs to the part of the nearest pressure or flow, counted in the rows between them."""
        part = np.zeros(program.width, dtype=int)
        if self.count > 1:
            rows = abs(program.matrix[np.diff(program.matrix.indptr) <= SPANNING])
            rows = rows @ sparse.diags_array((np.arange(program.width) != self._one) * 1.0)
            _, _, nearest = dijkstra(
                rows.T @ rows, indices=self._columns, unweighted=True, min_only=True, return_predecessors=True
            )
            part[self._columns] = self._parts
            part = np.where(nearest >= 0, part[nearest.clip(min=0)], 0)
        return part
