"""What the names in expression files usually mean."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import PureWindowsPath


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE | re.ASCII)


_GENE_NOUNS = (
    "genes?|probes?|probesets?|features?|transcripts?|target|tracking|ensembl|entrez|ncbi|hgnc|mgi|refseq|"
    "uniprot|locus|locuslink|unigene|proteome|symbols?|official|external|affy|idref|query"
)
_SAMPLE_NOUNS = "samples?|cells?|barcodes?|arrays?|patients?|subjects?|donors?|runs?|library|geo"
_ID_NOUNS = "ids?|identifier|names?|accession|number|no|stable|version|tag"

# These match a column's name once all but its letters and digits are dropped.
GENE_ID = _words(rf"({_GENE_NOUNS}){{1,4}}({_ID_NOUNS}){{0,3}}")
FEATURE_ID = _words(
    rf"({_GENE_NOUNS}|proteins?|proteingroups?|peptides?|assay|olink|analyte|metabolite|compound|biochemical|"
    rf"lipid|mirna|molecule|genome|otu){{1,4}}({_ID_NOUNS}){{0,3}}"
)
"""Wider than `GENE_ID`. Alone above a column, these may head a row of names as well."""
SYMBOL = _words(r"(gene|hgnc|mgi|official|approved){0,2}symbols?")
GENE_NAME = _words(r"(external)?(gene|feature)(short)?names?")
"""This heads the symbols in a GTF, in BioMart and in CELLxGENE, and elsewhere descriptions."""
MEMBER = _words(
    rf"{GENE_ID.pattern}|(string)?proteins?(ids?)?|entry|seqname|identifier|names|"
    r"(markers?|members?|subunits?)"
    r"((gene|uniprot|entrez)(names?|ids?)?)?"
)
"""Of the genes in a table of gene sets."""
SAMPLE_ID = _words(rf"({_SAMPLE_NOUNS}){{1,2}}({_ID_NOUNS}){{0,2}}")
RUN_ID = _words(r"(replicate|file)(names?)?")
"""In a long report, these head the samples too."""
ANY_ID = _words(rf"({_GENE_NOUNS}|{_SAMPLE_NOUNS}|{_ID_NOUNS}|row|index){{1,5}}|unnamed0")
LONG_KEY = _words(rf"{ANY_ID.pattern}|var[12]|variable|mouse|animal|replicate|time|day|well")
MEASURE = _words(
    r"(raw|read|expected|norm|normali[sz]ed|log2?|peak|total|relative)?(values?|counts?|umis?|reads|expr(ession)?|abundance|"
    r"intensit(y|ies)|quantity|signal|area|conc(entration)?|npx|[pn]?tpm|[fr]pkm|cpm|freq|(max)?lfq|ibaq)"
)
CLUSTER = _words(r"(seurat)?clusters?|groups?|leiden|louvain")
MAYBE_SET_NAME = _words(
    r"(source|category|regulators?|regulons?|tfs?|transcriptionfactors?|clusters?|celltypes?|groups?)(names?|ids?)?|"
    r"(module|merged|dynamic)?(colou?r|label)s?|ind"
)
"""These head the sets unless another column has a plainer claim."""
SET_NAME = _words(
    r"(genesets?|sets?|gs|(go)?terms?|pathways?|complex(es)?|modules?|signatures?|go|bin(code)?)(names?|ids?|accession)?|"
    rf"{MAYBE_SET_NAME.pattern}"
)
TEST_RESULT = _words(r"(avg)?log2?(fc|foldchanges?)|(adj)?p(vals?|values?)(adj)?|padj|qvalue|fdr")
TEXT_COLUMN = _words(
    r"(gene|probe)?(chr|chrom|chromosome(name)?|seqnames?|strand|description|title|biotype|type|alias(es)?|"
    r"synonyms?|location|notes?|comments?)|tax(on|onomy)?id|gbacc|spotid|egid|omim|cyto(band|geneticloc(ation)?)"
)
CHROMOSOME = _words(r"(gene)?(chr|chrom|chromosome|seqnames?|seqid|contig)(scaffold)?(name)?")
START = _words(r"(gene|tx|chrom)?(start(position|pos)?|position|pos)(bp|mb)?|chrloc")
ABOUT_GENES = _words(
    r"(gene|transcript|tx|exon|exonic|cds|feature|eff|effective|median)?(start|stop|length|width)(position|pos|bp|kb)?|"
    r"(gene|transcript|tx|exon|cds)(end|len|size)(position|pos|bp|kb)?|endpos(ition)?|position|n?exons|"
    r"(percent|percentage|pct)(gene)?gc(content)?|gc(content|percent|pct)|"
    r"(row|base)?(mean|average|avg|median|stdev|variance|min|max)|row(sum|total|sd)|aveexpr|logcpm|"
    r"log2?fc|(log2?)?foldchange|lfcse|(adj)?p(val|value|adj)|qvalue|fdr|gweight|"
    r"numberpsm|maxpepprob|referenceintensity|refd?int.*|"
    r"(max|plate)?(lod|[lu]?loq)|limitof(detection|quantification)|missing(data)?freq|(low|high)estquantifiablelevel|"
    r"normali[sz]ation|assaywarning"
)
MAYBE_ABOUT_GENES = _words(r"end|len|size|pos|gc|band|sum|total|sd|se|fc|stat|lr|[tbf]")
GROUP_MEAN = _words(r"(base)?mean[ _.]?\w.*|.+[ _.](mean|avg|average|sd|sem)")
ABOUT_SAMPLES = _words(
    r"age(years)?|sex|gender|batch|plate|lane|group|class|label|condition|treatment|status|stage|grade|"
    r"cluster|rep|replicate|day|visit|time|timepoint|dose|weight|bmi|pmi|rinscore|(?-i:RIN)|libsize|librarysize|"
    r"(n|total)(counts?|genes|features?)(rna)?|x?(umap|tsne)[123]|qcdeviation.*"
)
PER_SAMPLE_EXTRA = _words(
    r"detection.*|.*(detection|pval|abscall|beadstd|nbeads|narrays|arraystd|m(in|ax)signal|statpairs|conf(lo|hi)).*"
)
_MEASURE = _words(
    r"(?:^|(?<=[ _.:-]))((?:avg|raw|read|expected|norm|normali[sz]ed|scaled)?[ _.]?(?:signal|counts?|estimate)|"
    r"fpkm|rpkm|tpm|cpm|rpm|reads[ _.]per[ _.]million|raw|norm|normali[sz]ed|log2|vst|rlog|intensity|"
    r"(?:relative[ _.])?abundances?(?: \(%\))?|covered[ _.](?:fraction|bases)|"
    r"(?<= )(?-i:(?:Trimmed )?Mean|Length)$|"
    r"(?:max[ _.]?)?lfq|ibaq|spectral|peptides|coverage|variance|(?:uncertainty|dispersion)_var|"
    r"stdev|stderr|zscore|(?:peak[ _.])?(?:area|height))(?=$|[ _.:-])"
)

# These match whole ids.
SUMMARY_ROW = re.compile(
    r"(__|N_)?(no_feature|noFeature|ambiguous|multimapping|too_low_aQual|not_aligned|alignment_not_unique)|"
    r"(?i:(__|N_)?un(mapped|aligned|integrated|grouped)([ _]reads)?|eweight)"
)
TOTAL = _words(r"(grand )?totals?:?|sum|mean|average")
_MONTH = "(jan|feb|m(ar|\xe4r|rz)|apr|ma[yi]|jun|jul|aug|sept?|o[ck]t|nov|de[cz])"
DATE = _words(
    rf"\d\d?([-/ ]|\. ?){_MONTH}\.?([-/ ]\d{{2,4}})?|{_MONTH}[-/ ]\d\d|"
    r"\d{4}-\d\d-\d\d([ T][\d:]+)?|\d\d?[/.]\d\d?[/.](\d\d|\d{4})"
)
RUN_SUFFIX = re.compile(r"\.((?i:raw|mzml|wiff2?)|d)(\.dia)?$|\.dia$")  # of a mass spectrometer's files
PIVOTED_RUN = re.compile(r"\[\d+\] (.+)\.PG\.\w+")  # Spectronaut's "[1] liver.raw.PG.Quantity"
STORED_SLASH = "\u2215"
"""It looks like a slash, and stands for one in the names of an h5ad file's columns, which can hold none."""
ALIGNMENTS = (".bam", ".sam", ".cram")
_FILE_SUFFIX = _words(
    r"([._-]?(ReadsPerGene\.out\.tab|Aligned(\.sortedByCoord|\.toTranscriptome)?\.out)|"
    r"\.(gz|bz2|xz|txt|tsv|csv|tab|cel|rcc|bam|sam|cram|fastq|fq|gbgout|h5|xlsx|sf|(genes|isoforms)\.results)|"
    r"[._](sorted|htseq([_-]?counts?)?|(feature)?counts?))$"
)


def means(pattern: re.Pattern[str], name: str) -> bool:
    """Whether a column's name is one of a kind, however it is spelled."""
    return len(name) < 80 and pattern.fullmatch(re.sub(r"[\W_]", "", name)) is not None


def names_text(name: str) -> bool:
    """Whether a column holds ids or descriptions, even if they are numbers. "Patient" may well be a sample."""
    is_id = means(ANY_ID, name) and (means(GENE_ID, name) or name.lower().endswith(("id", "ids", "name")))
    is_id |= re.fullmatch(r"[A-Za-z _.]+([ _.](?i:id)|[a-z]I[Dd])", name) is not None  # as CHEMICAL_ID or ChemId
    return (is_id and name not in ("IDS", "Ids")) or means(TEXT_COLUMN, name)  # IDS is a gene


def split_measure(name: str) -> tuple[str, str]:
    """'liver_1_FPKM' gives ('liver_1', 'fpkm'), and 'liver_1' gives ('liver_1', '')."""
    return _MEASURE.sub("", name).strip(" _.:-"), " ".join(_MEASURE.findall(name)).lower()


def without_suffix(name: str) -> str:
    """'out/liver_1.sorted.bam' gives 'liver_1'; a name that is only a suffix gives its folder's."""
    path = PureWindowsPath(name)  # takes both kinds of slash
    short = path.name
    while (shorter := _FILE_SUFFIX.sub("", short)) != short:
        short = shorter
    return short or path.parent.name or name


def short_names(paths: Sequence[str]) -> list[str]:
    """Sample names for files: without suffix, or the nearest folders' names that tell them apart."""
    stems = [without_suffix(path) for path in paths]
    folders = [PureWindowsPath(path).parts[-2::-1] for path in paths]
    parents, *above = list(map(list, zip_longest(*folders, fillvalue=""))) or [stems]
    for names in (stems, parents, [f"{parent}_{stem}" for parent, stem in zip(parents, stems, strict=True)], *above):
        if len(set(names)) == len(names) and all(names):
            return names
    return list(paths)


def run_names(names: Sequence[str]) -> list[str]:
    """A mass spectrometer's files without folder and suffix, if that keeps them apart."""
    short = [RUN_SUFFIX.sub("", PureWindowsPath(name).name) if RUN_SUFFIX.search(name) else name for name in names]
    return short if len(set(short)) == len(short) else list(names)
