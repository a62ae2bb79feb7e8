export * from 'dagwright/core';
