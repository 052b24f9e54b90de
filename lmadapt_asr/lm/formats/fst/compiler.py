"""Compile a back-off model to G, as Kaldi's ``arpa2fst --disambig-symbol=#0`` does.

A state is a history, and the start is that of ``<s>``. An n-gram is an arc of cost -ln p, or a
final weight if it ends in ``</s>``. Each history backs off by an arc ``#0:<eps>``. A history with
nothing but that arc gets no state: arcs into it go on to its suffix and pay its weight.
"""

from __future__ import annotations

import logging
from typing import NamedTuple

import numpy as np

from lmadapt_asr._internal.arrays import Array, Bools, Int32s, Int64s, offsets_of
from lmadapt_asr._internal.jit import kernel
from lmadapt_asr._internal.parallel import in_parts
from lmadapt_asr.errors import InputError, some_of
from lmadapt_asr.lm.formats.fst.transducer import ARC, Fst
from lmadapt_asr.lm.ngram.model import BackoffArrays, BackoffModel
from lmadapt_asr.lm.ngram.stationary import stationary
from lmadapt_asr.lm.ngram.trie import ROOT
from lmadapt_asr.lm.protocol import LOG_ZERO
from lmadapt_asr.text.symbols import BACKOFF_SYMBOL, EPSILON, NO_ID, SymbolTable
from lmadapt_asr.text.vocabulary import BOS, EOS, UNK

log = logging.getLogger(__name__)

_NO_STATE = -1


class _Plan(NamedTuple):
    model: BackoffArrays
    label: Int32s
    """By word; `NO_ID` for one that gets no arcs."""
    backoff_label: int
    state: Int32s
    """By history."""


def compile_grammar(model: BackoffModel, symbols: SymbolTable, jobs: int | None = None) -> Fst:
    """G over the labels of `symbols`. As in Kaldi, n-grams with other words are left out."""
    if BACKOFF_SYMBOL not in symbols.labels:
        remedy = "Add a line '#0 N' with an unused N, or use the words.txt of a lang directory."
        raise InputError(symbols.name, "has no #0 for the back-off arcs", remedy)
    label = word_labels(model, symbols)
    label[[BOS, EOS]] = NO_ID

    histories = model.arrays.trie.histories
    arc_count = np.zeros(histories, np.int32)
    reachable = np.zeros(histories, bool)
    has_state = np.zeros(histories, bool)
    _count_arcs(model.arrays, label, reachable, has_state, arc_count)
    state = np.where(has_state, np.cumsum(has_state, dtype=np.int32) - 1, np.int32(_NO_STATE))
    plan = _Plan(model.arrays, label, symbols.labels[BACKOFF_SYMBOL], state)
    first_arc = offsets_of(arc_count[has_state])
    start = int(state[1 + BOS if model.order > 1 else ROOT])
    final_cost = np.full(len(first_arc) - 1, np.inf, np.float32)
    fst = Fst(start, final_cost, first_arc, np.empty(first_arc[-1], ARC))

    def put_arcs(part: slice) -> None:
        _put_arcs(plan, part.start, part.stop, np.empty(len(label) + 1, np.int64), fst)

    in_parts(put_arcs, histories, jobs)
    return fst


def word_labels(model: BackoffModel, symbols: SymbolTable) -> Int32s:
    """The label of each word, or `NO_ID` for one that a grammar leaves out. Those are reported."""
    label = symbols.labels_by_id(model.vocabulary)
    label[label == EPSILON] = NO_ID
    if not has_unknown_word(model):
        label[UNK] = NO_ID
    _report_missing(model, symbols, label)
    return label


def has_unknown_word(model: BackoffModel) -> bool:
    return bool(model.arrays.logp[1 + UNK] > np.float32(LOG_ZERO))


def _report_missing(model: BackoffModel, symbols: SymbolTable, label: Int32s) -> None:
    missing = EOS + 1 + np.flatnonzero(label[EOS + 1 :] == NO_ID)
    if not len(missing):
        return
    share = stationary(model).word[missing]
    names = some_of([model.vocabulary.words[word] for word in missing[np.argsort(-share)]])
    if len(missing) == len(label) - (EOS + 1):
        remedy = "Check that it is the right file, and that both use the same case."
        raise InputError(symbols.name, f"has none of the model's words ({names})", remedy)
    log.warning(
        "%s lacks %s of the model's words (%s), so the grammar loses %.2f%% of the probability. "
        "Add them to the lexicon, or train with --vocab %s.",
        *(symbols.name, f"{len(missing):,}", names, 100 * share.sum(), symbols.name),
    )


@kernel
def _count_arcs(
    model: BackoffArrays, label: Int32s, reachable: Bools, has_state: Bools, arc_count: Int32s
) -> None:
    trie = model.trie
    reachable[ROOT] = has_state[ROOT] = True
    for history in range(len(reachable)):
        if not reachable[history]:
            continue
        arc_count[history] = history != ROOT
        for node in range(trie.first_child[history], trie.first_child[history + 1]):
            word = trie.word[node]
            arc_count[history] += label[word] != NO_ID
            has_state[history] |= label[word] != NO_ID or word == EOS
            if node < len(reachable):
                reachable[node] = label[word] != NO_ID or word == BOS
                has_state[node] = word == BOS


@kernel
def _set_arc(plan: _Plan, arc: Array, labels: tuple[int, int], node: int, logp: float) -> None:
    """Point `arc` at the history `node`, or past it if it has no state."""
    while node >= len(plan.state) or plan.state[node] == _NO_STATE:
        if node < len(plan.state):
            logp += plan.model.backoff[node]
        node = plan.model.trie.suffix[node]
    arc["input"], arc["output"] = labels
    arc["cost"], arc["target"] = 0 - logp, plan.state[node]


@kernel
def _put_state(plan: _Plan, history: int, keys: Int64s, fst: Fst) -> None:
    """`keys` holds a label and a node for each arc, sorted. The history's own node backs off."""
    first_arc = fst.first_arc[plan.state[history]]
    for index in range(len(keys)):
        label, node, arc = keys[index] >> 32, keys[index] & 0xFFFFFFFF, fst.arcs[first_arc + index]
        if node == history:
            suffix = plan.model.trie.suffix[history]
            _set_arc(plan, arc, (label, EPSILON), suffix, plan.model.backoff[history])
        else:
            _set_arc(plan, arc, (label, label), node, plan.model.logp[node])


@kernel
def _put_arcs(plan: _Plan, first_history: int, last_history: int, keys: Int64s, fst: Fst) -> None:
    word, first_child, label = plan.model.trie.word, plan.model.trie.first_child, plan.label
    for history in range(first_history, last_history):
        if plan.state[history] == _NO_STATE:
            continue
        count = 0
        for node in range(first_child[history], first_child[history + 1]):
            if word[node] == EOS:
                fst.final_cost[plan.state[history]] = 0 - plan.model.logp[node]
            elif label[word[node]] != NO_ID:
                keys[count] = np.int64(label[word[node]]) << 32 | node
                count += 1
        if history != ROOT:
            keys[count] = plan.backoff_label << 32 | history
            count += 1
        _heapsort(keys, count)
        _put_state(plan, history, keys[:count], fst)


@kernel
def _heapsort(keys: Int64s, count: int) -> None:
    """Most states have two or three arcs, too few to pay for Numba's sort, which allocates."""
    for step in range(count + count // 2 - 1, 0, -1):
        size, parent = min(step, count), max(step - count, 0)
        if step < count:
            keys[0], keys[step] = keys[step], keys[0]
        while 2 * parent + 1 < size:
            child = 2 * parent + 1
            if child + 1 < size and keys[child + 1] > keys[child]:
                child += 1
            if keys[parent] >= keys[child]:
                break
            keys[parent], keys[child], parent = keys[child], keys[parent], child
