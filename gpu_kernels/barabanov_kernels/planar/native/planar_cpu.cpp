// The CPU's entry point for 2x2 families, compiled once for each instruction set.
#include "runtime/native/cpu_entry.h"
#include "lockstep.h"
#include "lockstep_states.h"
#include "worker.h"

// The families of one claim that are still open. Each list has room for a pack past its end.
struct OpenFamilies {
    int64 ordinary[kLongestClaim + kPackWidth], special[kLongestClaim + kPackWidth];
    int ordinary_count, special_count;
};

// Takes the ordinary families through one pass, and packs those that it leaves together.
template <bool kConstrained>
OUTLINE void run_pass(const Batch& batch, int pass, OpenFamilies& open, Span& letter_slab) {
    const int count = open.ordinary_count;
    for (int k = 0; k < kPackWidth; ++k) open.ordinary[count + k] = open.ordinary[count - 1];
    int ordinary = 0, special = open.special_count;
    for (int first = 0; first < count; first += kPackWidth) {
        const int taken = smaller(count - first, kPackWidth);
        const PassOutcome outcome = kConstrained ? close_states_in_lockstep(batch, pass, open.ordinary + first, taken, letter_slab)
                                                 : close_in_lockstep(batch, pass, open.ordinary + first, taken, letter_slab);
        for (int k = 0; k < taken; ++k) {
            open.ordinary[ordinary] = open.special[special] = open.ordinary[first + k];
            ordinary += !((outcome.done | outcome.special) >> k & 1), special += outcome.special >> k & 1;
        }
    }
    open.ordinary_count = ordinary, open.special_count = special;
}

CPU_ENTRY(solve_planar)(const Batch* batch, int64 worker) {
    const DefaultRounding rounding;
    Family family;
    start_worker(family, *batch, worker);
    OpenFamilies open;
    for (Span tasks = claim_tasks(*batch); tasks.length; tasks = claim_tasks(*batch)) {
        open.ordinary_count = (int)tasks.length, open.special_count = 0;
        for (int k = 0; k < open.ordinary_count; ++k) open.ordinary[k] = family_of(*batch, tasks.start + k);
        for (int pass = (int)batch->first_pass; pass < batch->end_pass && open.ordinary_count; ++pass)
            (batch->graph ? run_pass<true> : run_pass<false>)(*batch, pass, open, family.letter_slab);
        for (int k = 0; k < open.ordinary_count + open.special_count; ++k) {
            const int64 index = k < open.special_count ? open.special[k] : open.ordinary[k - open.special_count];
            if (run_is_over(*batch)) pass_on(*batch, index);
            else if (batch->graph) solve_constrained_family(family, index);
            else solve_family(family, index, nullptr, 0);
        }
    }
}
