"""The abbreviations of the Leipzig Glossing Rules and their usual variants: their kinds, and their features in UD."""

from collections import defaultdict
from collections.abc import Iterable

# A stored network depends on the order of the kinds. Words and spellings may be added to each.
KINDS = {
    "speaker or hearer": "1 2 INCL EXCL",
    "third person": "3 4 OBV LOG",
    "singular": "SG SING",
    "plural": "PL PLUR DU DUAL PAUC COLL NSG",
    "gender": "M F N MASC FEM NEUT ANIM INAN AN HUM NHUM I II III IV V",
    "tense": "PST PAST PRS PRES FUT NPST NFUT NPRS AOR REM RMT REC PRET IMPF IPF HEST HOD TAM",
    "aspect": "PFV IPFV PRF PERF PROG HAB CPL ICPL COMPL INC INCOMPL CONT DUR ITER INCH PROSP STAT RES ASP SEQ CONSEC",
    "mood": "IND SBJV SUBJV SUB IMP IMPR COND CND IRR REAL POT OPT JUS JUSS HORT PROH DES DESID ABIL DEB MOD DECL",
    "evidential": "EVID EV REP RPRT HSY HRS INFER VIS NVIS WIT UNW MIR DUB ASSERT",
    "subject": "NOM ERG SBJ SUBJ S A AGT",
    "object": "ACC ABS OBJ O P PAT PART PRTV",
    "recipient": "DAT BEN IO",
    "possessor": "GEN POSS POS PSR CONS CSTR LNK LINK EZ ASSOC",
    "place": "LOC ABL ALL LAT ESS INE INESS ILL ELA ELAT ADE ADESS PERL PROL TERM DIR VERS SUPER APUD AD IN OBL",
    "means": "INS INST INSTR COM COMIT EQU SIM ABE CAR PRIV TRANSL",
    "adposition": "PREP POSTP ADP",
    "article": "DEF INDF INDEF ART DET SPEC",
    "demonstrative": "DEM PROX DIST MED ANA ANAPH",
    "pronoun": "PRO PRON REFL RECP RECIP",
    "negation": "NEG",
    "relative": "REL ATTR",
    "subordinator": "COMP SUBR SUBORD QUOT PURP CVB CONV GER SS DS TEMP ANT SUP",
    "coordinator": "CONJ COORD ADD DISJ",
    "information": "FOC TOP EMPH CNTR CONTR PTCL PCL PRT DM DISC RESTR INTS INTENS",
    "interjection": "INTJ INTERJ EXCLAM HES HESIT FILL IDEO IDPH VOC FST",
    "copula": "COP EXIST EXST PRED",
    "auxiliary": "AUX",
    "question": "Q QUES INT INTER INTERR",
    "nominal form": "NMLZ NMZ NMLZR NOMZ VN VNOUN MSD PTCP INF",
    "voice": "CAUS PASS APPL MID ANTIP TR INTR DETR VBLZ ACT AV PV UV INV",
    "classifier": "CLF CL NCL",
    "degree": "DIM AUG CMPR SUPL ADVZ ADV ADJZ",
}
KIND_OF = {name: number for number, names in enumerate(KINDS.values()) for name in names.split()}

# Only abbreviations with one meaning in all traditions stand here. PART, PERF, SUB and POS have several.
_FEATURES = {
    "Person": "1 2 3",
    "Number": "SG:Sing SING:Sing PL:Plur PLUR:Plur DU:Dual DUAL:Dual PAUC:Pauc",
    "Gender": "M:Masc MASC:Masc F:Fem FEM:Fem NEUT:Neut",
    "Animacy": "ANIM:Anim INAN:Inan HUM:Hum NHUM:Nhum",
    "Clusivity": "INCL:In EXCL:Ex",
    "Case": "NOM:Nom ACC:Acc ERG:Erg ABS:Abs DAT:Dat GEN:Gen VOC:Voc LOC:Loc INS:Ins INST:Ins INSTR:Ins ABL:Abl "
    "ALL:All COM:Com COMIT:Com BEN:Ben ESS:Ess LAT:Lat ILL:Ill ELA:Ela ELAT:Ela INE:Ine INESS:Ine "
    "ADE:Ade ADESS:Ade EQU:Equ",
    "Definite": "DEF:Def INDF:Ind INDEF:Ind",
    "Deixis": "PROX:Prox DIST:Remt",
    "PronType": "DEM:Dem ART:Art RECP:Rcp RECIP:Rcp",
    "Reflex": "REFL:Yes",
    "Tense": "PST:Past PAST:Past PRS:Pres PRES:Pres FUT:Fut",
    "Aspect": "PFV:Perf IPFV:Imp PROG:Prog HAB:Hab PROSP:Prosp ITER:Iter",
    "Mood": "IND:Ind IMP:Imp IMPR:Imp SBJV:Sub SUBJV:Sub COND:Cnd CND:Cnd OPT:Opt POT:Pot JUS:Jus JUSS:Jus IRR:Irr "
    "DESID:Des",
    "VerbForm": "INF:Inf PTCP:Part CVB:Conv VNOUN:Vnoun MSD:Vnoun",
    "Voice": "PASS:Pass CAUS:Cau ANTIP:Antip MID:Mid",
    "Polarity": "NEG:Neg",
}
_FEATURE_OF = {
    entry.partition(":")[0]: (feature, entry.rpartition(":")[2])
    for feature, entries in _FEATURES.items()
    for entry in entries.split()
}
_OF_AGREEMENT = ("Person", "Number", "Gender", "Clusivity")
_OF_ANOTHER = {"POSS", "POS", "PSR", "OBJ", "O", "P"}  # The person and number beside these are not the word's own.


def ud_features(morphemes: Iterable[Iterable[str]], *, is_noun: bool = False) -> str:
    """Return the FEATS of a word, given the abbreviations of each morpheme. A feature with two values is left out.

    >>> ud_features([["1", "SG", "POSS"], [], ["PL", "DAT"]])
    'Case=Dat|Number=Plur'
    """
    each = [set(morpheme) for morpheme in morphemes]
    values = defaultdict(set)
    for names in each:
        # A person on a noun is its possessor's, whether or not the gloss says so.
        is_anothers = len(each) > 1 and bool(names & _OF_ANOTHER or (is_noun and names & set("123")))
        for feature, value in (_FEATURE_OF[name] for name in names if name in _FEATURE_OF):
            if not (is_anothers and feature in _OF_AGREEMENT):
                values[feature].add(value)
    items = [f"{feature}={own.pop()}" for feature, own in values.items() if len(own) == 1]
    return "|".join(sorted(items, key=str.lower)) or "_"
