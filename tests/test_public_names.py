"""Programs are written against these names, so none may go; and a new one should be meant."""

from importlib import import_module

import pytest

PUBLIC = {
    "": """encode decode info imread imwrite inpaint restore encode_folder decode_folder Info Error FormatError
        LimitError OptionError ArrayError TargetError ConversionWarning FormatWarning pack_jpeg unpack_jpeg verify
        denoise""",
    ".analysis": "psnr ssim ssimulacra2 bd_rate difference Difference compare Comparison",
    ".restoration": "inpaint restore diagnose Diagnosis repair Repair adaptive_median denoise drawn_mask",
    ".video": "Writer Reader Damage Event encode_file decode_file",
    ".codecs.comp40": "pack unpack Fields",
    ".codecs.dct": "",
    ".codecs.hybrid": "",
    ".codecs.jbig": "encode_bits decode_bits",
    ".codecs.jpeg": "pack_jpeg unpack_jpeg",
    ".codecs.pde": "known_pixels",
    ".codecs.pde2": "optimize_mask optimize_values",
    ".codecs.vcf": "tree Tree",
    ".codecs.vq": "train Codebook read_codebooks write_codebooks",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names(name):
    module = import_module("pyimgcomp" + name)
    assert set(module.__all__) == set(PUBLIC[name].split())
    assert all(getattr(module, public).__doc__ for public in module.__all__)
