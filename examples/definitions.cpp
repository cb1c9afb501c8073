// The one source file that compiles the engines and the trainer for all the programs in this repository.
#include <neurosketch/definitions.hpp>
