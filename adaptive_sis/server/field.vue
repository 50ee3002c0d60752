<template>
  <v-text-field
    :label="label"
    :value="text"
    :disabled="disabled"
    placeholder="not set"
    dense
    hide-details
    @change="commit($event)"
  ></v-text-field>
</template>
