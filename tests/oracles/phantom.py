import numpy as np

# The modified Shepp-Logan phantom: intensity, semi-axes, centre and angle of each ellipse.
ELLIPSES = [
    (1, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]


def shepp_logan(size):
    x = np.linspace(-1, 1, size)
    place = x - 1j * x[:, None]
    image = np.zeros((size, size))
    for level, a, b, x0, y0, angle in ELLIPSES:
        turned = (place - complex(x0, y0)) * np.exp(-1j * np.radians(angle))
        image += level * (np.hypot(turned.real / a, turned.imag / b) <= 1)
    return np.clip(image, 0, 1)
