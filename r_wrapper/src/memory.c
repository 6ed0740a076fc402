/* Lets the Python core read and fill R's vectors where they lie. */

#include <inttypes.h>
#include <stdio.h>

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

/* A vector or matrix whose content is still to be written. Asking for huge
   pages would save little, and in a virtual machine can double the time. */
static SEXP new_vector(SEXP type, SEXP dim) {
    SEXPTYPE kind = Rf_str2type(CHAR(STRING_ELT(type, 0)));
    const double *size = REAL_RO(dim);
    return XLENGTH(dim) == 2
        ? Rf_allocMatrix(kind, (int) size[0], (int) size[1])
        : Rf_allocVector(kind, (R_xlen_t) size[0]);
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
