"""Products of matrices: their canonical names, and searches for those that grow fastest."""

import itertools
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from barabanov_kernels.numerics.aliases import Array, Word
from barabanov_kernels.numerics.rounding import MANY_MATRICES, spectral_norms
from barabanov_kernels.ragged import Ragged

_MOST_WORDS_OF_A_LENGTH = 27


@lru_cache(maxsize=512)
def canonical(word: Word) -> Word:
    """The least rotation of the shortest word that `word` is a power of (Duval)."""
    twice, start = word + word, 0
    while True:
        matched, end = start, start + 1
        while end < len(twice) and twice[matched] <= twice[end]:
            matched = start if twice[matched] < twice[end] else matched + 1
            end += 1
        period = end - matched
        following = start + ((matched - start) // period + 1) * period
        if following >= len(word):
            return twice[start : start + period]
        start = following


def least_rotation(word: Word) -> Word:
    root = canonical(word)
    return root * (len(word) // len(root))


def map_words(change: Callable[[Word], Word], words: Ragged) -> Ragged:
    """Empty words stay so. A large batch has few distinct short words, and each is changed once."""
    bits = (int(words.flat().max(initial=0)) + 1).bit_length()
    is_short = words.lengths * bits < 64
    codes = np.where(is_short, 0, ~np.arange(len(words)))
    rows, place = np.flatnonzero(is_short), 0
    while len(rows := rows[words.lengths[rows] > place]):
        codes[rows] = codes[rows] << bits | words.values[words.starts[rows] + place] + 1
        place += 1
    _, firsts, kinds = np.unique(codes, return_index=True, return_inverse=True)
    distinct = (tuple(words[row].tolist()) for row in firsts.tolist())
    return Ragged.from_rows([word and change(word) for word in distinct], np.int32).take(kinds)


def eigenvalue_seconds(count: int, size: int) -> float:
    """About how long LAPACK takes for this many matrices; fitted to sizes from 3 to 1000."""
    return count * size**2 * (5e-7 + 1e-9 * size)


def eigenpairs(matrices: Array) -> tuple[Array, Array]:
    """Complex eigenvalues and eigenvectors of a stack; 0 and unit vectors where LAPACK fails."""
    try:
        values, vectors = np.linalg.eig(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) > 1:
            parts = [eigenpairs(matrix[None]) for matrix in matrices]
            return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
        values, vectors = np.zeros(matrices.shape[:2]), np.eye(matrices.shape[1])[None]
    return values.astype(complex), vectors.astype(complex)


def spectral_radii(matrices: Array) -> Array:
    """Estimates for a stack; 0 where LAPACK fails."""
    try:
        values = np.linalg.eigvals(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.zeros(1)
        return np.concatenate([spectral_radii(matrix[None]) for matrix in matrices])
    radii: Array = np.hypot(values.real, values.imag).max(-1)
    return radii


def inverses(matrices: Array) -> Array:
    """Approximate inverses of a stack; the identity stands in for that of a singular matrix."""
    regular = np.isfinite(np.linalg.slogdet(matrices).logabsdet)
    return np.linalg.inv(np.where(regular[:, None, None], matrices, np.eye(matrices.shape[-1])))


@lru_cache(maxsize=16)
def short_words(letters: int) -> list[Word]:
    """All canonical words up to the length at which they become many, shortest first."""
    words: list[Word] = [(letter,) for letter in range(letters)]
    for length in range(2, 5):
        if letters**length <= _MOST_WORDS_OF_A_LENGTH:
            everything = itertools.product(range(letters), repeat=length)
            words += [word for word in everything if canonical(word) == word]
    return words


def word_rates(stack: Array, words: list[Word]) -> Array:
    """Estimated growth rates (family, word) of short words; of equal ones the first leads.

    The words begin with the single letters, in order.
    """
    count, letters, size, _ = stack.shape
    products = np.empty((count, len(words), size, size))
    products[:, :letters] = stack
    for column, word in enumerate(words[letters:], letters):
        product = stack[:, word[0]]
        for letter in word[1:]:
            product = stack[:, letter] @ product
        products[:, column] = product
    wanted = np.ones(products.shape[:2], bool)
    if letters > MANY_MATRICES:  # all words are letters, and a radius is at most a norm
        norms = spectral_norms(stack, 2)
        largest = np.take_along_axis(stack, norms.argsort(1)[:, -MANY_MATRICES:, None, None], 1)
        reached = spectral_radii(largest.reshape(-1, size, size)).reshape(count, -1).max(1)
        wanted = norms >= reached[:, None] * (1 - 1e-9)
    radii = np.zeros(wanted.shape)
    radii[wanted] = spectral_radii(products[wanted])
    lengths = np.array([len(word) for word in words])
    rates: Array = radii ** (1 / lengths) * (1 - 1e-14 * np.log2(np.arange(1, len(words) + 1)))
    return rates


def beam_step_work(width: int, letters: int, size: int) -> int:
    """What one length of `beam_search` costs, in multiplications; fitted to its timings."""
    eigenvalues, products = 150_000 + 600 * size**2, 300 + size**3 // 4
    return eigenvalues + width * (letters + 4) * products


def beam_search(matrices: Array, width: int, depth: int) -> Iterator[tuple[float, Word]]:
    """For each length, a promising word and its estimated rate, among the `width` largest."""
    letters, size, _ = matrices.shape
    products, log_scale = np.eye(size)[None], 0.0
    words: Array = np.zeros((1, 0), np.int32)
    for length in range(1, depth + 1):
        children = (matrices[None] @ products[:, None]).reshape(-1, size, size)
        norms = np.linalg.norm(children, axis=(1, 2))
        order = np.argsort(-norms, kind="stable")
        largest = norms[order[0]]
        if not largest > 0:
            return
        # Equal norms nearly always mean equal products, which would crowd out the rest.
        kept = order[np.diff(norms[order], prepend=np.inf) < -1e-14 * largest][:width]
        products, log_scale = children[kept] / largest, log_scale + np.log(largest)
        words = np.column_stack([words[kept // letters], kept % letters])
        # The norm of the 16th power ranks them far more cheaply than eigenvalues would.
        powers = np.linalg.matrix_power(products, 16)
        best = np.argsort(-np.linalg.norm(powers, axis=(1, 2)), kind="stable")[: 2 + width // 64]
        radii = spectral_radii(products[best])
        rate = np.exp((np.log(radii.max()) + log_scale) / length)
        yield float(rate), tuple(words[best[radii.argmax()]].tolist())
