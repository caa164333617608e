"""Intra prediction, and the transforms' bases."""

from functools import cache

import numpy as np

ANGLES = (0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32)


def div(a, b):
    return a // b if a >= 0 else -(-a // b)


def sign(value):
    return (value > 0) - (value < 0)


@cache
def basis(side, sine):
    k, i = np.mgrid[:side, :side]
    cosines = np.sqrt(np.where(k, 2, 1) / side) * np.cos(np.pi * k * (2 * i + 1) / (2 * side))
    sines = np.sqrt(4 / (2 * side + 1)) * np.sin(np.pi * (2 * k + 1) * (i + 1) / (2 * side + 1))
    return np.floor(4096 * (sines if sine else cosines) + 0.5).astype(np.int64)


def pdpc_weight(scale, i):
    return 32 >> (2 * i >> scale) if i < 3 << scale else 0


def cubic_taps(t):
    first, last = -(t * (32 - t) ** 2 + 512 >> 10), -(t * t * (32 - t) + 512 >> 10)
    third = t * (1024 + 128 * t - 3 * t * t) + 512 >> 10
    return first, 64 - first - third - last, third, last


def predict_intra(top, left, w, h, mode, gentle):
    bits = (w * h).bit_length() - 1
    near_scale = bits - 2 >> 2
    if 1 < mode < 34:
        return predict_angular(left, top, h, w, 18 - mode, gentle).T
    if mode > 1:
        return predict_angular(top, left, w, h, mode - 50, gentle)
    y, x = np.mgrid[:h, :w]
    top, left = np.array(top), np.array(left)
    if mode == 1:
        values = [*top[1 : 1 + w * (w >= h)], *left[1 : 1 + h * (h >= w)]]
        p = np.full((h, w), (sum(values) + len(values) // 2) // len(values))
    else:
        if gentle and bits > 5:
            top, left = (np.convolve(line, (1, 2, 1), "same") + 2 >> 2 for line in (top, left))
        down, across = (
            (h - 1 - y) * top[x + 1] + (y + 1) * left[h + 1],
            (w - 1 - x) * left[y + 1] + (x + 1) * top[w + 1],
        )
        p = down * w + across * h + w * h >> bits + 1
    weights = np.array([pdpc_weight(near_scale, i) * gentle for i in range(64)])
    return p + ((left[y + 1] - p) * weights[x] + (top[x + 1] - p) * weights[y] + 32 >> 6)


def predict_angular(top, left, w, h, turn, gentle):
    bits, angle = (w * h).bit_length() - 1, sign(turn) * ANGLES[abs(turn)]
    inverse = (16384 + abs(angle) // 2) // abs(angle) if angle else 0
    scale = min(2, h.bit_length() - (3 * inverse - 2).bit_length() + 8) if angle else bits - 2 >> 2
    result = np.zeros((h, w), int)
    for y, x in np.ndindex(h, w):
        whole, t = divmod((y + 1) * angle, 32)
        taps = cubic_taps(t)
        if gentle and abs(turn) > (24, 14, 2, 0, 0)[bits // 2 - 2]:
            taps = [16 - t // 2, 32 - t // 2, 16 + t // 2, t // 2]
        line = [top[i] if i >= 0 else left[min(-i * inverse + 256 >> 9, h)] for i in range(x + whole, x + whole + 4)]
        p = sum(tap * value for tap, value in zip(taps, line, strict=True)) + 32 >> 6
        if gentle and angle >= 0 and scale >= 0 and x < 3 << scale:
            pull = left[y + 1 + ((x + 1) * inverse + 256 >> 9)] - p if angle else left[y + 1] - left[0]
            p += pull * pdpc_weight(scale, x) + 32 >> 6
        result[y, x] = p
    return result
