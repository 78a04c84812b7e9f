/* Memory that another API shares with the current GL context. A texel has four bytes. */
#pragma once
#include <stdint.h>

typedef struct Shared Shared;

/* Gives `texture`, which has a target, its storage. `format` is GL's. */
Shared *shared_texture(unsigned texture, unsigned format, int width, int height, int layers, uint32_t fill);
Shared *shared_buffer(unsigned buffer, int size, uint32_t fill);
/* The other API's own accesses, which are complete on return. The bytes last until the next read. */
void shared_fill(Shared *shared, uint32_t word);
const uint8_t *shared_read(Shared *shared);
