// renderer side-by-side|layered FILE
//
// Draws a moving stereo scene, and writes all its frames to FILE as one PPM image.
#include "renderer.h"
#include "window.h"

#include <cstdio>
#include <cstring>

const unsigned FRAMES = 12;

int main(int argc, char **argv) {
    FILE *file = argc == 3 ? fopen(argv[2], "wb") : nullptr;
    if (!file) return 2;
    open_window(2 * EYE_WIDTH, EYE_HEIGHT);
    Device device;
    Renderer renderer(device, strcmp(argv[1], "layered") ? Layout::SideBySide : Layout::Layered);
    printf("GPUs: %d\n", device.gpus());
    fprintf(file, "P6 %d %u 255\n", 2 * EYE_WIDTH, FRAMES * EYE_HEIGHT);
    for (unsigned frame = 1; frame <= FRAMES; frame++) {
        static unsigned char rows[EYE_HEIGHT][2 * EYE_WIDTH * 3];
        renderer.draw_frame(frame, rows);
        swap_buffers();
        for (int y = EYE_HEIGHT; y--;) fwrite(rows[y], sizeof rows[y], 1, file);
    }
    device.finish();
    return fclose(file) || device.has_error();
}
