"""The result of `compare`, and the files that it can be written as."""

import csv
import io

from pyimgcomp.analysis._findings import Findings

_COLUMNS = ("image", "codec", "setting", "bytes", "bpp", "psnr", "ssim", "encode_ms", "decode_ms", "ssimulacra2")


class Comparison(Findings):
    """The result of `compare`. `studies[image].curves[codec]` lists the measured points."""

    def html(self) -> str:
        """One page that needs no other file. Needs the `plot` extra."""
        from pyimgcomp.analysis._report import page

        return page(self)

    def csv(self) -> str:
        """A row for each point."""
        text = io.StringIO()
        text.write(",".join(_COLUMNS) + "\r\n")
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        for name, study in self.studies.items():
            for codec in self.codecs:
                for point in study.curves.get(codec, []):
                    setting, size, bpp, psnr, ssim, *seconds = point
                    measures = [round(bpp, 5), round(psnr, 4), round(ssim, 6), *(round(s * 1e3, 3) for s in seconds)]
                    writer.writerow([_as_text(name), codec, setting, size, *measures, round(point.ssimulacra2, 3)])
        return text.getvalue()


def _as_text(name: str) -> str:
    """The same path, in a form that no spreadsheet takes for a formula or a number."""
    return name if name[:1].isalpha() or name.startswith(("/", "./", "../", "\\")) else f"./{name}"
