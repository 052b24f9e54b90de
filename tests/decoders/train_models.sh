#!/usr/bin/env bash
# In a recipe with exp/model, data/lang and data/train: train one model of each kind that the first
# pass knows. They learn a few utterances by heart, and are good for nothing else.
# shellcheck source=/dev/null
. ./path.sh
set -euo pipefail

cp conf/mfcc.conf conf/mfcc_hires.conf
steps/make_mfcc.sh --nj 1 data/train
steps/compute_cmvn_stats.sh data/train
steps/align_si.sh --nj 1 --retry-beam 200 data/train data/lang exp/model exp/ali
steps/train_sat.sh --num-iters 3 --max-iter-inc 1 --realign-iters '' --fmllr-iters 2 \
  100 150 data/train data/lang exp/ali exp/sat
features='ark:apply-cmvn --utt2spk=ark:data/train/utt2spk scp:data/train/cmvn.scp scp:data/train/feats.scp ark:- |'

mkdir exp/extractor
(
  cd exp/extractor
  cp ../model/{final.mat,splice_opts} .
  touch online_cmvn.conf
  matrix-sum scp:../../data/train/cmvn.scp global_cmvn.stats
)
spliced="$features splice-feats $(<exp/model/splice_opts) ark:- ark:- | transform-feats exp/model/final.mat ark:- ark:- |"
gmm-global-init-from-feats --num-gauss=8 --num-iters=2 "$spliced" exp/extractor/final.dubm
gmm-global-to-fgmm exp/extractor/final.dubm - |
  ivector-extractor-init --ivector-dim=4 --use-weights=false - exp/extractor/final.ie
steps/online/nnet2/extract_ivectors_online.sh --nj 1 data/train exp/extractor exp/ivectors

# network TREE_DIR DIR MORE_INPUT INPUT_DIM LAST_COMPONENT
network() {
  local pdfs
  pdfs=$(tree-info "$1/tree" | awk '$1 == "num-pdfs" { print $2 }')
  mkdir -p "$2"
  cp "$1"/{tree,phones.txt} "$2"
  echo '--norm-vars=false' >"$2/cmvn_opts"
  nnet3-init - "$2/0.raw" <<EOF
input-node name=input dim=13
${3:+input-node name=ivector dim=4}
component name=hidden type=NaturalGradientAffineComponent input-dim=$4 output-dim=128 param-stddev=0.01 max-change=0.75
component name=relu type=RectifiedLinearComponent dim=128
component name=norm type=NormalizeComponent dim=128
component name=final type=NaturalGradientAffineComponent input-dim=128 output-dim=$pdfs param-stddev=0 bias-stddev=0 max-change=1.5
component name=last type=$5 dim=$pdfs
component-node name=hidden component=hidden input=Append(Offset(input, -4), Offset(input, -2), input, Offset(input, 2), Offset(input, 4)$3)
component-node name=relu component=relu input=hidden
component-node name=norm component=norm input=relu
component-node name=final component=final input=norm
component-node name=last component=last input=final
output-node name=output input=last
EOF
}

# Cross-entropy, with i-vectors.
network exp/sat exp/nnet3 ', Scale(0.1, ReplaceIndex(ivector, t, 0))' 69 LogSoftmaxComponent
cp exp/ivectors/final.ie.id exp/nnet3
nnet3-get-egs --num-pdfs="$(am-info exp/sat/final.mdl | awk '/pdfs/ { print $NF }')" \
  --left-context=4 --right-context=4 --num-frames=8 --online-ivector-period=10 \
  --online-ivectors=scp:exp/ivectors/ivector_online.scp "$features" \
  'ark:gunzip -c exp/sat/ali.1.gz | ali-to-pdf exp/sat/final.mdl ark:- ark:- | ali-to-post ark:- ark:- |' \
  ark:exp/nnet3/egs
for epoch in {1..8}; do nnet3-shuffle-egs --srand="$epoch" ark:exp/nnet3/egs ark:-; done |
  nnet3-merge-egs --minibatch-size=16 ark:- ark:- |
  nnet3-train --use-gpu=no exp/nnet3/0.raw ark:- exp/nnet3/1.raw
nnet3-am-init exp/sat/final.mdl exp/nnet3/1.raw exp/nnet3/final.mdl

# Chain.
cp -r data/lang data/lang_chain
steps/nnet3/chain/gen_topo.py "$(<data/lang/phones/nonsilence.csl)" \
  "$(<data/lang/phones/silence.csl)" >data/lang_chain/topo
steps/nnet3/chain/build_tree.sh --frame-subsampling-factor 3 \
  --context-opts '--context-width=2 --central-position=1' 100 data/train data/lang_chain exp/ali exp/tree
network exp/tree exp/chain '' 65 NoOpComponent
gunzip -c exp/tree/ali.1.gz | ali-to-phones exp/tree/final.mdl ark:- ark:- |
  chain-est-phone-lm --no-prune-ngram-order=2 --ngram-order=2 --num-extra-lm-states=0 ark:- exp/chain/phone_lm.fst
chain-make-den-fst exp/tree/{tree,final.mdl} exp/chain/{phone_lm,den,normalization}.fst
gunzip -c exp/ali/ali.1.gz | ali-to-phones --write-lengths exp/ali/final.mdl ark:- ark:- |
  chain-get-supervision --frame-subsampling-factor=3 exp/tree/{tree,final.mdl} ark:- ark:- |
  nnet3-chain-get-egs --frame-subsampling-factor=3 --left-context=4 --right-context=4 \
    --num-frames=90 exp/chain/normalization.fst "$features" ark:- ark:exp/chain/egs
for epoch in {1..8}; do nnet3-chain-shuffle-egs --srand="$epoch" ark:exp/chain/egs ark:-; done |
  nnet3-chain-merge-egs --minibatch-size=4 ark:- ark:- |
  nnet3-chain-train --use-gpu=no exp/chain/{0.raw,den.fst} ark:- exp/chain/1.raw
nnet3-am-init exp/tree/final.mdl exp/chain/1.raw exp/chain/final.mdl

# The same model, laid out as steps/chain2/train.sh and its recipes leave one.
mkdir -p exp/chain2/init
cp exp/chain/{final.mdl,cmvn_opts,phones.txt} exp/chain2
cp exp/chain/tree exp/chain2/default.tree
echo 'frame_subsampling_factor 3' >exp/chain2/init/info.txt
echo 3 >exp/chain/frame_subsampling_factor
