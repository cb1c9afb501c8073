// Compiled once for each instruction set. Keep all else out of it: the linker may pick its copy of any inline
// function that it shares with other files.
#include "answerers.hpp"

#ifndef ANSWERERS
#define ANSWERERS answerers_base
#endif

using Calls = neurosketch::detail::RunTimeFor<NEUROSKETCH_ISA>;
constinit const python::Answerers python::ANSWERERS = {Calls::answer, Calls::estimate, Calls::answer,
                                                       Calls::estimate};
