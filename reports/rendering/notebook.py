"""The kind of figure that every drawing is made on."""

import io

from matplotlib.figure import Figure

from reports.rendering.figures import with_mathematics


class ShownFigure(Figure):
    """A notebook shows this as a picture, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        with with_mathematics(self):
            self.savefig(picture, format="png", dpi=self.dpi)
        return picture.getvalue()
