"""What a release offered is never taken away. Add to these lists, and never remove from them."""

import inspect
import keyword
import pickle
import subprocess
import sys

import pytest

from support.corpora import SAMPLE_FILES
from treecast import pipeline, transforms
from treecast.pipeline.cli.arguments import build_parser

pytestmark = pytest.mark.quick

# Each command's positional arguments in their order, and its flags with their choices.
COMMANDS = {
    "project": """
        --source --target --bitext --links -o --output --overwrite --method=rca,blocks,direct,soft,stepwise
        --preset=paper --grammar --threshold --symbols --lambda --head-rules --em-iterations --em-sample
        --correction-rules --max-unlinked-source --max-unlinked-target --max-fan-out --max-crossing --max-unattached
        --max-untagged --treebank --prune --supplement --sample --min-confidence
        --source-format=brackets,conllu,tagged,text --target-format=brackets,conllu,tagged,text
        --tree-layout=lines,indented,nested --tag-separator --force --no-join-subwords --escapes=moses,none --columns
        --bitext-format=bars,tsv,csv,jsonl,parquet,tmx,flextext,toolbox,cldf,conllu --bitext-fields --encoding
        --max-words --no-step-check
        --link-tokens --link-format=pharaoh,giza,naacl,tuples --link-order=source-first,target-first --link-base=0,1
        --symmetrise=intersection,union,grow,grow-diag,grow-diag-final,grow-diag-final-and --aligner=hmm,eflomal,neural
        --aligner-model --aligner-layer --aligner-sample --workers --shard-size --tokenise=auto,source,target,both,none
        --source-parser --lexicon --nesting --least-confidence --encoder --encoder-sample --device
        --corrector=auto,none --letters --translation --tiers --glosses=auto,none --tag-map --clean --keep --first-id
        --reuse
    """,
    "align": """
        --source --target --bitext -o --output --overwrite --aligner=hmm,eflomal,neural --aligner-model --aligner-layer
        --aligner-sample --source-format=brackets,conllu,tagged,text --target-format=brackets,conllu,tagged,text
        --tree-layout=lines,indented,nested --tag-separator --force --no-join-subwords --escapes=moses,none --columns
        --bitext-format=bars,tsv,csv,jsonl,parquet,tmx,flextext,toolbox,cldf,conllu --bitext-fields --encoding
        --max-words --no-step-check --workers
        --shard-size --tokenise=auto,source,target,both,none --device --letters --translation --tiers
    """,
    "export": """
        --overwrite --workers
        run --format=ptb,conllu,jsonl --best --root=TOP,ROOT --min-confidence --head-rules -o --output
        --phrases=nested,flat --with-source --no-subtypes --split=train,dev,test
    """,
    "evaluate": """
        system --gold --json --tree-layout=lines,indented,nested --escapes=moses,none --columns --encoding
        --link-order=source-first,target-first --link-base=0,1 --phrases=nested,flat --label-map --split=train,dev,test
    """,
    "lexicon": """
        run --words -o --output
    """,
    "pick": """
        run --sentences -o --output
    """,
    "show": """
        run id
    """,
    "parse": """
        model --text -o --output --overwrite --retag --kbest --target-format=brackets,conllu,tagged,text
        --tree-layout=lines,indented,nested --tag-separator --force --no-join-subwords --escapes=moses,none --columns
        --encoding --max-words --workers --shard-size --tokenise=auto,target,none --split-sentences --device --letters
    """,
    "report": """
        run --gold --tree-layout=lines,indented,nested --escapes=moses,none --columns --encoding
    """,
    "rerank": """
        lists --guide -o --output --encoding --workers --reranker --gold --folds --seed --overwrite
    """,
    "rules": """
        trees --text --links --best -o --output --overwrite --compose --max-height --max-leaves --min-count
        --source-format=brackets,conllu,tagged,text --target-format=brackets,conllu,tagged,text
        --tree-layout=lines,indented,nested --tag-separator --force --no-join-subwords --escapes=moses,none --columns
        --encoding --max-words --no-step-check --link-tokens --link-format=pharaoh,giza,naacl,tuples
        --link-order=source-first,target-first --link-base=0,1
        --symmetrise=intersection,union,grow,grow-diag,grow-diag-final,grow-diag-final-and --workers --shard-size
    """,
    "train": """
        treebank -o --output --overwrite --best --dev --max-words --seed --workers --tree-layout=lines,indented,nested
        --escapes=moses,none --columns --encoding --phrases=chart,conversion --jackknife --compact --projective
        --encoder --encoder-sample --device --family=network,linear --letters --split=train,dev,test
    """,
    "translate": """
        rules --trees --lm --lm-text -o --output --overwrite --reference --dev-trees --dev-text --weights --save-weights
        --beam --tree-layout=lines,indented,nested --escapes=moses,none --columns --encoding --max-words --workers
        --shard-size
    """,
    "tune": """
        --source --target --bitext --links --gold --preset=paper -o --output --json
        --source-format=brackets,conllu,tagged,text --target-format=brackets,conllu,tagged,text
        --tree-layout=lines,indented,nested --tag-separator --force --no-join-subwords --escapes=moses,none --columns
        --bitext-format=bars,tsv,csv,jsonl,parquet,tmx --bitext-fields --encoding --max-words --no-step-check
        --link-tokens --link-format=pharaoh,giza,naacl,tuples --link-order=source-first,target-first --link-base=0,1
        --symmetrise=intersection,union,grow,grow-diag,grow-diag-final,grow-diag-final-and
    """,
}
OTHER_NAMES = ["InputError", "TreecastError", "load_parser"]
TRANSFORMS = {
    "read_pairs": ["source", "target", "links"],
    "DeriveTags": [],
    "ProjectTreebank": ["settings"],
    "LearnGrammar": ["preset", "threshold", "symbols"],
    "ProjectTrees": ["grammar", "preset", "lambda_"],
}


def offered(command):
    """The choices of each flag, or of each positional argument."""
    actions = build_parser()._subparsers._group_actions[0].choices[command]._actions
    return {
        name: set(map(str, action.choices or ()))
        for action in actions
        for name in action.option_strings or [action.dest]
    }


def listed(command):
    words = (word.partition("=") for word in COMMANDS[command].split())
    return {name: set(filter(None, choices.split(","))) for name, _, choices in words}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_flags_are_the_listed_ones(command):
    assert offered(command) == listed(command) | {"-h": set(), "--help": set()}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_is_an_argument_of_the_function(command):
    function = getattr(pipeline, command)
    parameters = inspect.signature(function).parameters
    names = [
        flag.removeprefix("--no-").lstrip("-").replace("-", "_")
        for flag in listed(command)
        if flag not in ("-o", "--json")
    ]
    expected = {f"{name}_" if keyword.iskeyword(name) else name for name in names} | {"beam_options"}
    assert set(parameters) == expected
    positional = [name for name, parameter in parameters.items() if parameter.kind != parameter.KEYWORD_ONLY]
    assert positional == [name for name in listed(command) if not name.startswith("-")]
    assert pickle.loads(pickle.dumps(function)) is function


def test_the_public_names_are_the_listed_ones():
    assert set(pipeline.__all__) == {*COMMANDS, *OTHER_NAMES}
    assert set(transforms.__all__) == set(TRANSFORMS)
    for name, parameters in TRANSFORMS.items():
        assert set(parameters) <= set(inspect.signature(getattr(transforms, name)).parameters)


def test_the_module_of_the_main_job_does_not_hide_its_function():
    program = (
        "import treecast.pipeline.commands.project; from treecast.pipeline import project; print(callable(project))"
    )
    assert subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True).stdout == "True\n"


def test_none_leaves_an_option_alone_and_an_unknown_one_is_refused(tmp_path):
    manifest = pipeline.project(
        **SAMPLE_FILES, output=tmp_path, preset="paper", symbols=None, max_words=None, prune=None
    )
    assert (manifest["settings"]["symbols"], manifest["settings"]["max_words"]) == (32, 200)
    for unknown in ("prune", "colour"):
        with pytest.raises(pipeline.InputError, match=f"--{unknown} is not an option of"):
            pipeline.project(**SAMPLE_FILES, output=tmp_path, overwrite=True, **{unknown: 1})
