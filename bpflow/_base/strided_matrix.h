/* Where a caller's cost matrix lies in memory. Methods and the check each read it for themselves. */
#pragma once

#include <stdint.h>

enum { OF_FLOAT64, OF_FLOAT32, OF_INT64, OF_INT32 };

typedef struct {
    const char *data;
    int64_t height, width;
    int64_t row_step, column_step; /* in bytes */
    int type;
    double sign; /* -1 to maximise */
} StridedMatrix;
