"""A made language with glosses, in the files that linguists keep, and Bibles made of the sample's sentences."""

import csv
import io
import random
from html import escape
from typing import NamedTuple

import pyarrow as pa

from support.corpora import RAW_FILES
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.converting.opening import open_any_corpus
from treecast.transforms.reading.columns import sentence as columns
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.tokeniser_choice import RawText

# Each word's stem, and its English and Spanish.
NOUNS = [
    *[("kuñi", "dog", "perro"), ("pélu", "man", "hombre"), ("sota", "child", "niño"), ("miru", "cat", "gato")],
    *[
        ("tãko", "horse", "caballo"),
        ("wenu", "teacher", "maestro"),
        ("hoba", "bird", "pájaro"),
        ("lisa", "king", "rey"),
    ],
]
VERBS = [("nake", "see", "saw", "vio"), ("bolu", "find", "found", "encontró"), ("tiwa", "call", "called", "llamó")]
PLACES = [("ruma", "house", "casa"), ("dédo", "field", "campo"), ("gawi", "river", "río")]
ADJECTIVES = [("oro", "big", "grande"), ("ĩti", "old", "viejo"), ("upe", "good", "bueno")]


class Word(NamedTuple):
    morphemes: list[str]
    glosses: list[str]
    classes: list[str]
    spanish: str

    @property
    def form(self):
        return "".join(morpheme.strip("-") for morpheme in self.morphemes)

    @property
    def stem(self):
        return next(number for number, morpheme in enumerate(self.morphemes) if "-" not in morpheme)

    def joined(self, tier):
        return "-".join(part.strip("-") for part in getattr(self, tier))


class Sentence(NamedTuple):
    words: list[Word]
    english: str
    spanish: str
    heads: list[int]

    @property
    def text(self):
        return " ".join(word.form for word in self.words) + "."


def glossed_sentences(count, seed=0):
    rng = random.Random(seed)
    return [_sentence(rng) for _ in range(count)]


def _sentence(rng):
    subject, patient = rng.sample(NOUNS, 2)
    verb, place, adjective = map(rng.choice, (VERBS, PLACES, ADJECTIVES))
    has_place, has_adjective = (rng.random() < 0.5 for _ in range(2))
    words = [
        Word([subject[0], "-ke"], [subject[1], "-ERG"], ["n", "-sfx"], subject[2]),
        *[Word([place[0]], [place[1]], ["n"], place[2]), Word(["ni"], ["LOC"], ["post"], "en")] * has_place,
        Word([patient[0]], [patient[1]], ["n"], patient[2]),
        *[Word([adjective[0]], [adjective[1]], ["adj"], adjective[2])] * has_adjective,
        Word(["a-", verb[0], "-ti"], ["3SG-", verb[1], "-PST"], ["pfx-", "vt", "-sfx"], verb[3]),
    ]
    root = len(words)
    heads = [root, *[root, 2] * has_place, root, *[root - 2] * has_adjective, 0, root]
    english = f"The {subject[1]} {verb[2]} the {f'{adjective[1]} ' * has_adjective}{patient[1]}"
    spanish = f"Y el {subject[2]} {verb[3]} a los {patient[2]}s{f' muy {adjective[2]}s' * has_adjective} ya"
    endings = (f" in the {place[1]}" * has_place + ".", f" en su {place[2]}" * has_place + ", pero fue él.")
    return Sentence(words, english + endings[0], spanish + endings[1], heads)


def toolbox(sentences, markers="ref tx mb ge ps ft", width=len, wrap=99, signs=True):
    """With `width` None, one space parts the cells. A marker `_` leaves its tier out."""
    ref, text, *tiers, free = markers.split()
    lines = ["\\_sh v3.0  400  Text", "\\id Tales", ""]
    for number, sentence in enumerate(sentences, 1):
        lines.append(f"\\{ref} tales.{number:03}")
        forms = sentence.text.split()
        for start in range(0, len(forms), wrap):
            rows = _bundle(forms[start : start + wrap], sentence.words[start : start + wrap], width, signs)
            lines += [f"\\{marker} {row}" for marker, row in zip([text, *tiers], rows, strict=True)] + [""]
        lines += [
            f"\\{free} {sentence.english}",
            f"\\nt {'It is said that this was in the old days.'}" * (number % 7 == 0),
            "",
        ]
    return "\n".join(line for line in lines if not line.startswith("\\_ ")) + "\n"


def _bundle(forms, words, width, signs):
    def padded(cells):
        return [cell + " " * (1 + (max(map(width, cells)) - width(cell) if width else 0)) for cell in cells]

    rows = [""] * 4
    for form, word in zip(forms, words, strict=True):
        below = [[part if signs else part.strip("-") for part in tier] for tier in (word.glosses, word.classes)]
        morphemes = [padded(cells) for cells in zip(word.morphemes, *below, strict=True)]
        cells = padded([form, *("".join(tier).rstrip() for tier in zip(*morphemes, strict=True))])
        rows = [row + cell for row, cell in zip(rows, cells, strict=True)]
    return [row.rstrip() for row in rows]


def flextext(sentences, phrase="phrase"):
    def item(kind, language, text):
        return f'<item type="{kind}" lang="{language}">{escape(text)}</item>'

    def morph(form, gloss, kind, spanish):
        glosses = item("gls", "en", gloss.strip("-")) + item("gls", "es", gloss.strip("-") if "-" in form else spanish)
        return f"<morph>{item('txt', 'qaa', form)}{item('cf', 'qaa', form)}{glosses}{item('msa', 'en', kind)}</morph>"

    def word(own):
        morphs = "".join(morph(*parts, own.spanish) for parts in zip(*own[:3], strict=True))
        return f"<word>{item('txt', 'qaa', own.form)}<morphemes>{morphs}</morphemes></word>\n"

    phrases = [
        f"<paragraph><phrases>\n<{phrase}>{item('segnum', 'en', str(number))}<words>\n{''.join(map(word, own.words))}"
        f"<word>{item('punct', 'qaa', '.')}</word></words>\n{item('gls', 'es', own.spanish)}"
        f"{item('gls', 'en', own.english)}{item('note', 'en', 'A note.')}</{phrase}></phrases></paragraph>\n"
        for number, own in enumerate(sentences, 1)
    ]
    body = f"{item('title', 'en', 'Tales')}<paragraphs>\n{''.join(phrases)}</paragraphs>"
    return f'<?xml version="1.0" encoding="utf-8"?>\n<document><interlinear-text>{body}</interlinear-text></document>\n'


def cldf(sentences, between="\t", delimiter=","):
    rows = [["ID", "Language_ID", "Primary_Text", "Analyzed_Word", "Gloss", "Translated_Text", "Meta_Language_ID"]]
    rows[0] += ["Main_Example_ID", "Part_of_Speech"]
    for number, own in enumerate(sentences, 1):
        tiers = [between.join(word.joined(tier) for word in own.words) for tier in ("morphemes", "glosses")]
        classes = between.join(word.classes[word.stem] for word in own.words)
        rows.append([f"e{number}", "qaa", own.text, *tiers, f"‘{own.english}’", "stan1293", "", classes])
        rows.append([f"s{number}", "qaa", own.text, "", "", own.spanish, "stan1288", f"e{number}", ""])
    written = io.StringIO()
    csv.writer(written, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return written.getvalue()


def conllu(sentences, english="text_en", spanish="text[spa]"):
    blocks = []
    for number, own in enumerate(sentences, 1):
        lines = [f"# sent_id = t{number}", f"# text = {own.text}", f"# {spanish} = {own.spanish}"]
        lines.append(f"# {english} = {own.english}")
        for place, (word, head) in enumerate(zip(own.words, own.heads, strict=False), 1):
            misc = f"MGloss={word.joined('glosses')}|MSeg={word.joined('morphemes')}"
            lines.append(f"{place}\t{word.form}\t_\t_\t{word.classes[word.stem]}\t_\t{head}\tdep\t_\t{misc}")
        blocks.append("\n".join([*lines, f"{len(own.heads)}\t.\t_\t_\t_\t_\t{own.heads[-1]}\tpunct\t_\t_\n\n"]))
    return "".join(blocks)


INTERLINEAR = {"toolbox": toolbox, "flextext": flextext, "cldf": cldf, "conllu": conllu}
VERSES = {role: path.read_text(encoding="utf-8").splitlines()[:30] for role, path in RAW_FILES.items()}


def usfm(verses, book="MRK"):
    lines = [f"\\id {book} A test", "\\h Mark", "\\mt1 Good news"]
    for number, verse in enumerate(verses):
        lines += [f"\\c {number // 10 + 1}", "\\s1 A heading", "\\p"] * (number % 10 == 0)
        lines.append(f"\\v {number % 10 + 1} {verse}" + "\\f + \\fr 1:1 \\ft A note.\\f*" * (number % 4 == 0))
    return "\n".join(lines) + "\n"


# For each format: the file around the chapters, a chapter around its verses, and a verse.
XML_BIBLES = {
    "corpus": (
        '<cesDoc><div id="b.MAR">{}</div></cesDoc>',
        "<div>{verses}</div>",
        '<seg id="b.MAR.{c}.{v}">\n{text}\n</seg>',
    ),
    "osis": (
        '<osis xmlns="urn:x"><div type="book" osisID="Mark">{}</div></osis>',
        '<chapter osisID="Mark.{c}"><title>A heading</title>{verses}</chapter>',
        '<verse osisID="Mark.{c}.{v}"><q>{text}</q><note>A note.</note></verse>between',
    ),
    "osis milestones": (
        "<osis>{}</osis>",
        '<chapter sID="Mark.{c}"/><p>{verses}</p><chapter eID="Mark.{c}"/>',
        '<verse sID="x" osisID="Mark.{c}.{v}"/>{text}<verse eID="x"/>between',
    ),
    "usx": (
        '<usx version="2.0"><book code="MRK" style="id">A test</book>{}</usx>',
        '<chapter number="{c}" style="c"/>{verses}<para style="s1">A heading</para>',
        '<para style="p"><verse number="{v}" style="v"/><char style="wj">{text}</char><note style="f">A</note></para>',
    ),
    "usfx": (
        '<usfx><book id="MRK"><id id="MRK">A test</id>{}</book></usfx>',
        '<c id="{c}"/><s>A heading</s><p>{verses}</p>',
        '<v id="{v}"/>{text}<f caller="+">A note.</f><ve/>',
    ),
    "zefania": (
        '<XMLBIBLE><BIBLEBOOK bnumber="41">{}</BIBLEBOOK></XMLBIBLE>',
        '<CHAPTER cnumber="{c}"><CAPTION>A heading</CAPTION>{verses}</CHAPTER>',
        '<VERS vnumber="{v}">{text}<NOTE>A note.</NOTE></VERS>',
    ),
    "verse per line": ("<verseFile>{}</verseFile>", "{verses}", '<v b="MAR" c="{c}" v="{v}">{text}</v>'),
}


def xml_bible(verses, kind):
    whole, chapter, verse = XML_BIBLES[kind]
    chapters = []
    for c, start in enumerate(range(0, len(verses), 10), 1):
        own = [verse.format(c=c, v=v, text=escape(text)) for v, text in enumerate(verses[start : start + 10], 1)]
        chapters.append(chapter.format(c=c, verses="\n".join(own)))
    return '<?xml version="1.0"?>\n' + whole.format("\n".join(chapters))


def open_files(source=None, target=None, bitext=None, letters=None, **options):
    files = ([str(source)] if source else [], target and str(target), [], bitext and str(bitext))
    raw_text = RawText("auto", letters=letters, parses_source=True)
    return open_any_corpus(*files, ReadOptions(**options), source_trees=True, raw_text=raw_text)


def read_files(**options):
    """The pairs and the rejects, as lists."""
    corpus = open_files(**options)
    tables = check_pairs(pa.concat_tables(in_lockstep(corpus.origins)).combine_chunks(), corpus.form)
    for table in tables:
        table.validate(full=True)
    return [table.to_pylist() for table in tables]


def analysis(pair):
    """Each word's form, class, morphemes and their glosses, as the reader has passed them on."""
    found = []
    for row in columns.parse_sentence(pair["conllu"]).words:
        misc = dict(item.partition("=")[::2] for item in columns.misc_items(row))
        found.append((row[columns.FORM], row[columns.XPOS], misc.get("MSeg"), misc.get("MGloss") or misc.get("Gloss")))
    return found
