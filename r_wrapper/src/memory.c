/* Lets the Python core read and fill R's vectors where they lie. */

#define _DEFAULT_SOURCE
#include <inttypes.h>
#include <stdio.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

#include <R.h>
#include <Rinternals.h>
#include <R_ext/Rdynload.h>

static uintptr_t start_of(SEXP x) {
    switch (TYPEOF(x)) {
    case REALSXP: return (uintptr_t) REAL_RO(x);
    case INTSXP: return (uintptr_t) INTEGER_RO(x);
    case LGLSXP: return (uintptr_t) LOGICAL_RO(x);
    default: Rf_error("Only vectors of numbers have an address.");
    }
}

/* As text, because a double cannot hold every address. */
static SEXP address_of(SEXP x) {
    char text[2 * sizeof(uintptr_t) + 1];
    snprintf(text, sizeof text, "%" PRIxPTR, start_of(x));
    return Rf_mkString(text);
}

/* A vector or matrix whose content is still to be written. */
static SEXP new_vector(SEXP type, SEXP dim) {
    SEXPTYPE kind = Rf_str2type(CHAR(STRING_ELT(type, 0)));
    const double *size = REAL_RO(dim);
    SEXP x = XLENGTH(dim) == 2
        ? Rf_allocMatrix(kind, (int) size[0], (int) size[1])
        : Rf_allocVector(kind, (R_xlen_t) size[0]);
#ifdef MADV_HUGEPAGE
    /* Small pages take longer to hand out than a correlation matrix takes to compute. */
    const uintptr_t page = 1 << 21;
    if (kind == REALSXP && XLENGTH(x) > (R_xlen_t) page) {
        uintptr_t start = (start_of(x) + page - 1) & ~(page - 1);
        madvise((void *) start, start_of(x) + XLENGTH(x) * sizeof(double) - start, MADV_HUGEPAGE);
    }
#endif
    return x;
}

static const R_CallMethodDef routines[] = {
    {"address_of", (DL_FUNC) &address_of, 1},
    {"new_vector", (DL_FUNC) &new_vector, 2},
    {NULL, NULL, 0}
};

void R_init_cshiftbio(DllInfo *dll) {
    R_registerRoutines(dll, NULL, routines, NULL, NULL);
    R_useDynamicSymbols(dll, FALSE);
}
