#pragma once

#define SUN_SPACE "vec3 sun_space(vec3 p) { return vec3(p.x + 0.3 * p.y, p.z + 0.2 * p.y, -p.y) / 4; }\n"
#define PLACED_CORNER \
    "layout(location = 0) in vec3 corner;\n" \
    "layout(location = 1) in vec4 place;\n" \
    "vec3 placed() { return place.xyz + place.w * corner; }\n"

const char LIGHTS_COMPUTE[] = R"(
layout(local_size_x = 4) in;
layout(std140, binding = 1) uniform Frame { float time; };
layout(std430, binding = 0) writeonly buffer Lights { vec4 lights[4]; };
void main() {
    float turn = time + gl_LocalInvocationID.x;
    lights[gl_LocalInvocationID.x] = vec4(sin(turn), sin(turn + 2), sin(turn + 4), 0) / 10 + 0.12;
})";

const char SHADOW_VERTEX[] = SUN_SPACE PLACED_CORNER "void main() { gl_Position = vec4(sun_space(placed()), 1); }";
const char SHADOW_FRAGMENT[] = "void main() {}";

#define EYE \
    "#extension GL_ARB_shader_viewport_layer_array : require\n" \
    "layout(std140, binding = 0) uniform View { vec3 position; int index; } eye;\n" \
    "void pick_eye() { PICKED = eye.index; }\n"

const char SCENE_VERTEX[] = EYE PLACED_CORNER R"(
out vec3 world;
void main() {
    world = placed();
    vec3 seen = mat3(1, 0, 0, 0, 0.8, 0.6, 0, -0.6, 0.8) * (world - eye.position);
    gl_Position = vec4(1.5 * seen.xy, -seen.z - 1, -seen.z);
    pick_eye();
})";

const char SCENE_FRAGMENT[] = SUN_SPACE R"(
layout(binding = 0) uniform sampler2DArray shadow_map;
layout(binding = 1) uniform sampler2DArray lens;
layout(std430, binding = 0) readonly buffer Lights { vec4 lights[4]; };
in vec3 world;
out vec4 color;
void main() {
    vec3 normal = normalize(cross(dFdx(world), dFdy(world))), at = sun_space(world) / 2 + 0.5;
    float sun = texture(shadow_map, vec3(at.xy, 0)).r + 0.02 > at.z ? 0.5 : 0.1;
    vec3 light = sun + (mat4(lights[0], lights[1], lights[2], lights[3]) * vec4(abs(normal) + 0.3, 1)).rgb;
    color = vec4(light, 1) * texelFetch(lens, ivec3(ivec2(gl_FragCoord.xy) % 2, 0), 0);
})";

const char TONE_VERTEX[] = EYE R"(
flat out int index;
void main() {
    gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1);
    index = eye.index;
    pick_eye();
})";

const char TONE_FRAGMENT[] = R"(
layout(binding = 2) uniform sampler2DArray resolved;
flat in int index;
out vec4 color;
void main() { color = sqrt(texelFetch(resolved, ivec3(gl_FragCoord.xy, index % textureSize(resolved, 0).z), 0)); }
)";
