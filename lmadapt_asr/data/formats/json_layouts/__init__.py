"""JSON that must be understood to be read right. To add a layout, list it in `LAYOUTS`."""

from lmadapt_asr.data.formats.json_layouts import lhotse, nbest, vosk, whisper
from lmadapt_asr.data.formats.json_layouts.json_layout import JsonLayout

__all__ = ["LAYOUTS", "JsonLayout"]

LAYOUTS = (lhotse.LAYOUT, nbest.LAYOUT, whisper.LAYOUT, vosk.LAYOUT)
