"""Literal text as ASCII LaTeX that needs no package, in the OT1 and T1 font encodings."""

import re
import unicodedata
from itertools import pairwise

from postsel.errors import listing, warn
from postsel.tables.markup import Latex, Phrase, Text


def _pairs(table: str) -> dict[str, str]:
    """Read entries that are a character and then its LaTeX, separated by spaces."""
    return {entry[0]: entry[1:] for entry in table.split()}


_TEXT = _pairs(r"""
    \\textbackslash{} ~\textasciitilde{} ^\textasciicircum{} `\textasciigrave{}
    <\textless{} >\textgreater{} |\textbar{} "{\ttfamily\char34}
    &\& %\% $\$ #\# _\_ {\{ }\} [{[} ]{]} *{*}
    ß\ss{} æ\ae{} Æ\AE{} œ\oe{} Œ\OE{} ø\o{} Ø\O{} ł\l{} Ł\L{} ı\i{} ¡\textexclamdown{}
    ¿\textquestiondown{} –\textendash{} —\textemdash{} ‘{`} ’{'} “{``} ”{''} …\ldots{} ‐{-} ‑{-}
    §\S{} ¶\P{} †\dag{} ‡\ddag{} £\pounds{} €\texteuro{} ¥\textyen{} ¢\textcent{}
    ©\copyright{} ®\textregistered{} ™\texttrademark{} ‰\textperthousand{} •\textbullet{}
    ½\textonehalf{} ¼\textonequarter{} ¾\textthreequarters{} ª\textordfeminine{}
    º\textordmasculine{} ´\textasciiacute{}
""")
# OT1 lacks these, so they are borrowed from T1, which every LaTeX knows.
_BORROWED = _pairs(r"""
    ð\dh Ð\DH þ\th Þ\TH đ\dj Đ\DJ ŋ\ng Ŋ\NG «\guillemotleft »\guillemotright ‹\guilsinglleft
    ›\guilsinglright „\quotedblbase ‚\quotesinglbase
""")
_MATH = _pairs(r"""
    α\alpha β\beta γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ϑ\vartheta ι\iota
    κ\kappa λ\lambda μ\mu µ\mu ν\nu ξ\xi οo π\pi ρ\rho σ\sigma ς\varsigma τ\tau υ\upsilon
    φ\varphi ϕ\phi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta ∆\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi
    Σ\Sigma Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega
    −- ±\pm ∓\mp ×\times ÷\div ·\cdot ⋅\cdot ≤\leq ≥\geq ≠\neq ≈\approx ≡\equiv ∼\sim ∝\propto
    ≪\ll ≫\gg ∞\infty ∈\in ∉\notin ⊂\subset ⊃\supset ⊆\subseteq ⊇\supseteq ∩\cap ∪\cup
    ∅\emptyset ∑\sum ∏\prod ∂\partial √\surd ¬\neg ∧\wedge ∨\vee ⊥\perp ℓ\ell °^\circ ′' ″''
    →\rightarrow ←\leftarrow ↔\leftrightarrow ↑\uparrow ↓\downarrow ⇒\Rightarrow
""")
_SYMBOLS = (
    _TEXT
    | {char: rf"\UseTextSymbol{{T1}}{{{name}}}" for char, name in _BORROWED.items()}
    | {char: f"${name}$" for char, name in _MATH.items()}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
    | {"\N{NO-BREAK SPACE}": "~", "\N{SOFT HYPHEN}": r"\-"}
)
# Combining mark: its text accent, and its math accent if there is one.
_ACCENTS = {
    "\u0300": (r"\`", r"\grave"),
    "\u0301": (r"\'", r"\acute"),
    "\u0302": (r"\^", r"\hat"),
    "\u0303": (r"\~", r"\tilde"),
    "\u0304": (r"\=", r"\bar"),
    "\u0306": (r"\u", r"\breve"),
    "\u0307": (r"\.", r"\dot"),
    "\u0308": (r"\"", r"\ddot"),
    "\u030a": (r"\r", r"\mathring"),
    "\u030b": (r"\H", None),
    "\u030c": (r"\v", r"\check"),
    "\u0323": (r"\d", None),
    "\u0326": (r"\textcommabelow", None),
    "\u0327": (r"\c", None),
    "\u0328": (r"\UseTextAccent{T1}{\k}", None),
}
_LETTER = re.compile(r".[\u0300-\u036f]*", re.DOTALL)
# TeX would merge these pairs into a dash or a quotation mark.
_LIGATURES = ("--", "''", ",,")


def escape(text: Text) -> str:
    """LaTeX that prints ``text`` literally, apart from its `Latex` parts."""
    if isinstance(text, Latex):
        return text.source
    if isinstance(text, Phrase):
        return "".join(map(escape, text.parts))
    letters = _LETTER.findall(unicodedata.normalize("NFC", text))
    spelled = [_spell(letter) for letter in letters]
    unknown = [
        letter for letter, latex in zip(letters, spelled, strict=True) if not latex.isascii()
    ]
    if unknown:
        warn(
            f"pdflatex has no standard way to print {listing(dict.fromkeys(unknown))} in {text!r}. "
            "Compile with XeLaTeX or LuaLaTeX and a font that has them, or pass another label."
        )
    for position, pair in enumerate(pairwise(letters)):
        if "".join(pair) in _LIGATURES:
            spelled[position] += r"{\kern0pt}"
    return "".join(spelled)


def _spell(letter: str) -> str:
    """LaTeX for one character with its accents; it stays outside ASCII if there is none."""
    if letter in _SYMBOLS or letter.isascii():
        return _SYMBOLS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks:
        in_math = base in _MATH
        latex = _MATH[base] if in_math else _spell(base)
        for mark in marks:
            accent = _ACCENTS.get(mark, (None, None))[in_math]
            latex = f"{accent}{{{latex}}}" if accent else latex + mark
        return f"${latex}$" if in_math else latex
    form = unicodedata.decomposition(letter).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", letter)
    if plain == letter:
        return letter
    latex = "".join(map(_spell, plain))
    script = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(form)
    return f"{script}{{{latex}}}" if script else latex
