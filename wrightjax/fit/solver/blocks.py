"""The matrices of a fit with groups, stored so that their cost is linear in the number of groups.

A reading depends on the shared parameters, and on those of its own group. So the information is an
arrowhead matrix: dense in the shared rows and columns, and otherwise block diagonal. Its inverse is
block diagonal plus a matrix of low rank. A fit without groups has only shared parameters, and then
all of these are plain dense matrices.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, sparse

_SINGULAR = 1e-11  # an eigenvalue of the information, against the largest, that is only rounding


class Layout(NamedTuple):
    """The places of the parameters."""

    shared: np.ndarray  # in ascending order
    own: np.ndarray  # by group

    @classmethod
    def plain(cls, count: int) -> Self:
        """Return that of a fit without groups."""
        return cls(np.arange(count), np.zeros((1, 0), int))

    def joined(self, shared: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Return an array by parameter, from its two parts."""
        whole = np.empty((self.shared.size + self.own.size, *shared.shape[1:]), shared.dtype)
        whole[self.shared], whole[self.own] = shared, own
        return whole


def _outer(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x[..., :, None] * y[..., None, :]


def _diagonals(x: np.ndarray) -> np.ndarray:
    return np.diagonal(x, axis1=-2, axis2=-1)


def _inverse_and_rest(matrix: np.ndarray, diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the inverse in the directions that are determined, and as columns the other ones."""
    scales = np.sqrt(np.maximum(diagonal, 1e-200))
    levels, axes = np.linalg.eigh(matrix / _outer(scales, scales))
    known = (levels > _SINGULAR * levels.max(axis=-1, initial=1, keepdims=True))[..., None, :]
    inverse = np.where(known, axes / np.where(known, levels[..., None, :], 1), 0) @ axes.mT
    return inverse / _outer(scales, scales), np.where(known, 0, axes)


class Arrow(NamedTuple):
    """A symmetric arrowhead matrix."""

    layout: Layout
    corner: np.ndarray  # of the shared parameters
    edges: np.ndarray  # by group, own parameter and shared one
    blocks: np.ndarray  # by group, of its own parameters

    @classmethod
    def of(cls, matrix: "np.ndarray | Arrow") -> "Arrow":
        """Take a dense matrix for one without groups."""
        if isinstance(matrix, Arrow):
            return matrix
        count = len(matrix)
        return cls(Layout.plain(count), matrix, np.zeros((1, 0, count)), np.zeros((1, 0, 0)))

    def diagonal(self) -> np.ndarray:
        """Return the diagonal."""
        return self.layout.joined(np.diag(self.corner), _diagonals(self.blocks))

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        if not self.blocks.size:
            return self.corner @ x
        shared, own = (x.reshape(len(x), -1)[places] for places in self.layout)
        of_shared = self.corner @ shared + np.einsum("gks,gkc->sc", self.edges, own)
        return self.layout.joined(of_shared, self.edges @ shared + self.blocks @ own).reshape(
            x.shape
        )

    def each(self, f: Any) -> "Arrow":
        """Apply a function to each part."""
        return Arrow(self.layout, *map(f, self[1:]))

    def scaled(self, factors: np.ndarray) -> "Arrow":
        """Multiply the rows and the columns by these. A factor of 0 removes even a NaN."""
        shared, own = (factors[places] for places in self.layout)
        pairs = _outer(shared, shared), _outer(own, shared), _outer(own, own)
        parts = (np.where(y == 0, 0, x) * y for x, y in zip(self[1:], pairs, strict=True))
        return Arrow(self.layout, *parts)

    def with_row(self, place: int, row: np.ndarray) -> "Arrow":
        """Add this to the row of a shared parameter, and to its column."""
        unit = self.layout.shared == place
        more = _outer(row[self.layout.shared], unit)
        edges = self.edges + _outer(row[self.layout.own], unit)
        return self._replace(corner=self.corner + more + more.T, edges=edges)

    def eliminated(self, inverses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Given the inverse of each block, return Schur's complement and the shared directions.

        Along such a direction one shared parameter moves by 1, and the groups' own ones follow.
        """
        if not self.blocks.size:
            return self.corner, np.eye(len(self.corner))
        following = -inverses @ self.edges
        schur = self.corner + np.einsum("gks,gkt->st", self.edges, following)
        return schur, self.layout.joined(np.eye(len(schur)), following)

    def partial_inverse(self) -> tuple["Covariance", np.ndarray]:
        """Return the inverse in the directions that are determined, and who is in the others."""
        inverses, open_own = _inverse_and_rest(self.blocks, _diagonals(self.blocks))
        schur, directions = self.eliminated(inverses)
        core, open_shared = _inverse_and_rest(schur, np.diag(self.corner))
        scales = np.sqrt(np.maximum(self.diagonal(), 1e-200))
        parts = scales[:, None] * directions / scales[self.layout.shared] @ open_shared
        shares = np.sum(parts**2, axis=1)
        shares[self.layout.own] += np.sum(open_own**2, axis=-1)
        return Covariance(self.layout, inverses, directions, core), shares > 1e-6


class Covariance(NamedTuple):
    """The blocks of the groups, plus directions @ core @ directions.T."""

    layout: Layout
    blocks: np.ndarray
    directions: np.ndarray
    core: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> Self:
        """Take a dense matrix for one without groups."""
        return cls(Layout.plain(len(matrix)), np.zeros((1, 0, 0)), np.eye(len(matrix)), matrix)

    def dense(self) -> np.ndarray:
        """Return the whole matrix."""
        matrix, own = self.directions @ self.core @ self.directions.T, self.layout.own
        matrix[own[:, :, None], own[:, None]] += self.blocks
        return matrix

    def within_groups(self) -> Arrow:
        """Return all entries but those between different groups."""
        shared, own = (self.directions[places] for places in self.layout)
        left = own @ self.core
        corner = shared @ self.core @ shared.T
        return Arrow(self.layout, corner, left @ shared.T, self.blocks + left @ own.mT)

    def diagonal(self) -> np.ndarray:
        """Return the variances."""
        return self.within_groups().diagonal()

    def times(self, factor: float) -> Self:
        """Return a multiple."""
        return self._replace(blocks=self.blocks * factor, core=self.core * factor)

    def scaled(self, factors: np.ndarray) -> Self:
        """Multiply the rows and the columns by these."""
        own = factors[self.layout.own]
        blocks = self.blocks * _outer(own, own)
        return self._replace(blocks=blocks, directions=self.directions * factors[:, None])

    def with_direction(self, x: np.ndarray) -> Self:
        """Add the outer product of x with itself."""
        directions = np.column_stack([self.directions, x])
        return self._replace(directions=directions, core=linalg.block_diag(self.core, 1.0))

    def sandwich(self, middle: Arrow) -> Self:
        """Return self @ middle @ self."""
        pulled, core = middle @ self.directions, self.core
        own = self.blocks @ pulled[self.layout.own]
        more = self.layout.joined(np.zeros_like(pulled[self.layout.shared]), own)
        inner = core @ self.directions.T @ pulled @ core
        return self._replace(
            blocks=self.blocks @ middle.blocks @ self.blocks,
            directions=np.hstack([self.directions, more]),
            core=np.block([[inner, core], [core, 0 * core]]),
        )


class Jacobian(NamedTuple):
    """The slopes of each row in the shared parameters, and then in those of its own group."""

    layout: Layout
    groups: np.ndarray  # the number of each row's
    slopes: np.ndarray

    @property
    def shared(self) -> np.ndarray:
        """The slopes in the shared parameters."""
        return self.slopes[:, : self.layout.shared.size]

    @property
    def own(self) -> np.ndarray:
        """The slopes in the parameters of each row's group."""
        return self.slopes[:, self.layout.shared.size :]

    def rows(self, chosen: np.ndarray) -> Self:
        """Return some rows, or all in another order."""
        return self._replace(groups=self.groups[chosen], slopes=self.slopes[chosen])

    def weighted(self, weights: np.ndarray) -> Self:
        """Multiply each row by its weight."""
        return self._replace(slopes=self.slopes * weights[:, None])

    def scaled(self, factors: np.ndarray) -> Self:
        """Multiply each parameter's column by its factor. A factor of 0 removes even a NaN."""
        shared, own = (factors[places] for places in self.layout)
        each = np.hstack([np.broadcast_to(shared, (len(own), shared.size)), own])
        each = each[self.groups] if own.size else each[0]
        return self._replace(slopes=np.where(each == 0, 0, self.slopes) * each)

    def by_group(self, x: np.ndarray) -> np.ndarray:
        """Return the sums of x over the rows of each group."""
        count, shape = len(self.layout.own), x.shape[1:]
        if not x.size:
            return np.zeros((count, *shape))
        members = sparse.csc_array(
            (np.ones(len(x)), self.groups, np.arange(len(x) + 1)), (count, len(x))
        )
        return (members @ x.reshape(len(x), -1)).reshape(count, *shape)

    def pulled_back(self, x: np.ndarray) -> np.ndarray:
        """Return x @ J."""
        return self.layout.joined(x @ self.shared, self.by_group(x[:, None] * self.own))

    def gram(self) -> Arrow:
        """Return J.T @ J."""
        of_groups, count = self.by_group(_outer(self.own, self.slopes)), self.layout.shared.size
        return Arrow(self.layout, self.shared.T @ self.shared, *np.split(of_groups, [count], -1))

    def variances(self, covariance: Arrow) -> np.ndarray:
        """Return the diagonal of J @ covariance @ J.T."""
        of_groups = np.concatenate([2 * covariance.edges, covariance.blocks], -1)[self.groups]
        own = np.einsum("nk,nkc,nc->n", self.own, of_groups, self.slopes)
        return np.sum(self.shared @ covariance.corner * self.shared, axis=-1) + own

    def orthonormal(self) -> Self:
        """Return orthonormal columns with the same span, and columns of 0 for those not needed."""
        blocks = self.gram().blocks
        scales = np.sqrt(np.maximum(_diagonals(blocks), 1e-300))
        levels, axes = np.linalg.eigh(blocks / _outer(scales, scales))
        factors = (levels > _SINGULAR) / np.sqrt(np.maximum(levels, _SINGULAR))
        own = np.einsum("nk,nkl->nl", self.own, (axes * _outer(1 / scales, factors))[self.groups])
        shared = self.shared / np.maximum(np.linalg.norm(self.shared, axis=0), 1e-300)
        shared -= np.einsum("nk,nks->ns", own, self.by_group(_outer(own, shared))[self.groups])
        left, sizes, _ = np.linalg.svd(shared, full_matrices=False)
        unused = np.zeros((len(left), shared.shape[1] - sizes.size))
        return self._replace(slopes=np.hstack([left * (sizes > 1e-7), unused, own]))
