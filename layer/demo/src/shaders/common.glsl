#version 450
#extension GL_ARB_shader_viewport_layer_array : enable

// All that differs between the eyes, and so between the GPUs.
layout(std140, binding = 0) uniform View {
    int viewport;
    float eye_offset;
};

const int BACKDROP = 0, KNOT = 1, SPHERE = 2;
layout(location = 0) uniform int shape;

const float TAU = 6.2831853;
const int SPHERES = 9;
const vec3 HEAD = vec3(0.0, 3.0, 6.4);
const vec3 FOCUS = vec3(0.0, 1.05, 0.0);
const vec3 FORWARD = normalize(FOCUS - HEAD);
const vec3 RIGHT = vec3(1.0, 0.0, 0.0);
const vec3 UP = cross(RIGHT, FORWARD);
const vec2 ZOOM = vec2(0.75, 1.0) * 2.5;
const float TUBE_RADIUS = 0.2;

vec3 eye() { return HEAD + eye_offset * RIGHT; }

// The eyes look the same way; shifting their images makes them meet at the focus.
float image_shift() { return ZOOM.x * eye_offset / distance(HEAD, FOCUS); }

// The middle line of a trefoil knot, for t from 0 to 1.
vec3 knot(float t) {
    float a = TAU * t;
    vec3 curve = vec3(sin(a) + 2.0 * sin(2.0 * a), 2.0 * cos(2.0 * a) - cos(a), sin(3.0 * a));
    return vec3(0.0, 1.35, 0.0) + 0.44 * curve;
}

// The centre and radius of a sphere of the ring.
vec4 sphere(int index) {
    float angle = TAU * (index + 0.42) / SPHERES;
    float radius = 0.34 + 0.07 * sin(2.4 * index);
    return vec4(2.3 * sin(angle), radius, 2.1 * cos(angle), radius);
}

vec3 rainbow(float t) { return pow(0.55 + 0.45 * cos(TAU * (t + vec3(0.0, 0.33, 0.67))), vec3(2.0)); }
