"""Everything that adapts as a tile is coded."""

from pyimgcomp._native.blocks.models cimport InterModels
from pyimgcomp._native.blocks.tables cimport view_of


cdef class State:
    """The luma's and the chroma's models, all zeros until their tables are filled, and what they saw last."""

    def copy(self):
        cdef State twin = State.__new__(State)
        twin.models, twin.recent = self.models, self.recent
        return twin

    def tables(self, bint chroma):
        cdef Models* models = self.models + chroma
        return {
            "split": view_of(models.split, sizeof(models.split)),
            "quarters": view_of(models.quarters, sizeof(models.quarters)),
            "columns": view_of(models.columns, sizeof(models.columns)),
            "motion": view_of(models.motion, sizeof(models.motion)),
            "palette": view_of(models.palette, sizeof(models.palette)),
            "from_luma": view_of(models.from_luma, sizeof(models.from_luma)),
            "planar": view_of(models.planar, sizeof(models.planar)),
            "most_probable": view_of(models.most_probable, sizeof(models.most_probable)),
            "remaining_mode": view_of(models.remaining_mode, sizeof(models.remaining_mode)),
            "from_luma_mode": view_of(models.from_luma_mode, sizeof(models.from_luma_mode)),
            "slope": view_of(models.slope, sizeof(models.slope)),
            "slope_sign": view_of(models.slope_sign, sizeof(models.slope_sign)),
            "candidate": view_of(models.candidate, sizeof(models.candidate)),
            "vector": view_of(models.vector, sizeof(models.vector)),
            "vector_sign": view_of(models.vector_sign, sizeof(models.vector_sign)),
            "colours": view_of(models.colours, sizeof(models.colours)),
            "recent": view_of(models.recent, sizeof(models.recent)),
            "index": view_of(models.index, sizeof(models.index)),
            "coded": view_of(models.coded, sizeof(models.coded)),
            "identity": view_of(models.identity, sizeof(models.identity)),
            "dst": view_of(models.dst, sizeof(models.dst)),
            "excess": view_of(models.excess, sizeof(models.excess)),
            "sign": view_of(models.sign, sizeof(models.sign)),
            "step": view_of(models.step, sizeof(models.step)),
            "last_x": view_of(models.last_x, sizeof(models.last_x)),
            "last_y": view_of(models.last_y, sizeof(models.last_y)),
            "last_level": view_of(models.last_level, sizeof(models.last_level)),
            "level": view_of(models.level, sizeof(models.level)),
        }

    def inter_tables(self, bint chroma):
        """Those that only video uses."""
        cdef InterModels* models = &self.models[chroma].inter
        return {
            "skip": view_of(models.skip, sizeof(models.skip)),
            "skip_reference": view_of(models.skip_reference, sizeof(models.skip_reference)),
            "still": view_of(models.still, sizeof(models.still)),
            "still_reference": view_of(models.still_reference, sizeof(models.still_reference)),
            "new_vector": view_of(models.new_vector, sizeof(models.new_vector)),
            "merge": view_of(models.merge, sizeof(models.merge)),
            "reference": view_of(models.reference, sizeof(models.reference)),
            "predictor": view_of(models.predictor, sizeof(models.predictor)),
            "difference": view_of(models.difference, sizeof(models.difference)),
        }
