#include "answer.hpp"

// Keep all else out of this file: the linker may pick its copy of any inline function that it shares with
// others.
double ANSWER(const Prices& sketch, const Prices::Query& query) { return sketch.answer(query); }
