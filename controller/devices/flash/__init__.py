"""Putting an image on motes through the MSP430's ROM bootloader."""

from .batch import FlashResult, flash_motes
from .image import Image, load_image

__all__ = ["FlashResult", "Image", "flash_motes", "load_image"]
